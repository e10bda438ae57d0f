PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint windows

demo: .venv/runtime.stamp
	$(BIN)/spectrod demo $(ARGS)

# More workers than cores, since many tests wait for a process, a server or the disk.
test: .venv/bytecode.stamp
	$(BIN)/pytest -n 5 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Nothing runs on Windows here. The types are checked against its standard library alone, which
# takes a quarter of the time; the two disabled errors need the other packages' types.
# crcmod, which wasatch needs, is published only as source.
windows: .venv/lint.stamp
	$(BIN)/mypy --platform win32 --config-file= --cache-dir .mypy_cache/win32 --no-site-packages \
		--ignore-missing-imports --disable-error-code var-annotated --disable-error-code call-arg \
		daemon/spectrod drivers/spectrod_drivers processing/spectrod_processing
	$(BIN)/uv pip compile --quiet --python-platform windows --python-version 3.11 \
		--only-binary :all: --no-binary crcmod pyproject.toml \
		--extra mqtt --extra postgres --extra modbus --extra ocean --extra wasatch >/dev/null

$(BIN)/python:
	$(PYTHON) -m venv .venv

# uv installs in a quarter of pip's time. It does not read pip's settings, so pip is the fallback.
.venv/runtime.stamp: EXTRAS =
.venv/runtime.stamp: UV_FLAGS = --compile-bytecode
.venv/test.stamp: EXTRAS = [test]
.venv/lint.stamp: EXTRAS = [test,lint]
.venv/%.stamp: pyproject.toml | $(BIN)/python
	{ test -x $(BIN)/uv || $(BIN)/pip install --quiet --disable-pip-version-check uv; } \
		&& $(BIN)/uv pip install --quiet --python $(BIN)/python $(UV_FLAGS) -e ".$(EXTRAS)" \
		|| $(BIN)/pip install --quiet --disable-pip-version-check -e ".$(EXTRAS)"
	touch $@

# Compiles what the tests import once, where each worker would. The tests report any error.
.venv/bytecode.stamp: .venv/test.stamp
	-PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --collect-only >/dev/null
	touch $@
