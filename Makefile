PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/runtime.stamp
	$(BIN)/spectrod demo $(ARGS)

# More workers than cores, since many tests wait for a process, a server or the disk.
test: .venv/bytecode.stamp
	$(BIN)/pytest -n 6 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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
