PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint

demo: .venv/runtime.stamp
	$(BIN)/spectrod demo $(ARGS)

# More workers than cores, since many tests wait for a process, a server or the disk.
test: .venv/test.stamp
	$(BIN)/pytest -n 6 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/lint.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runtime.stamp: EXTRAS =
.venv/test.stamp: EXTRAS = [test]
.venv/lint.stamp: EXTRAS = [test,lint]
.venv/%.stamp: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".$(EXTRAS)"
	touch $@
