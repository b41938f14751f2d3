# Each target sets up what it needs in .venv. `make PYTHON=python3.13 ...` picks the interpreter.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
LOWEST := $(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest/bin/python

.PHONY: demo app test lowest lint docs bench clean

demo: $(VENV)/.core
	$(BIN)/microsim run silistra

app: $(VENV)/.app
	$(BIN)/microsim app

test: $(VENV)/.dev
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

# The tests, with each dependency and extra at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST) --resolution lowest-direct -r pyproject.toml --extra app --extra cluster --extra bench
	$(LOWEST) -e '.[dev]'
	$(VENV)-lowest/bin/pytest -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual as a site, in build/manual.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict -f docs/site/mkdocs.yml

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf build $(VENV) $(VENV)-lowest .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed.")'
	$(PYTHON) -m venv $(VENV)

extras.app := [app]
extras.bench := [bench]
extras.docs := [docs]
extras.dev := [app,cluster,dev]

$(VENV)/.core $(VENV)/.app $(VENV)/.bench $(VENV)/.docs $(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV). The first time takes a minute or two."
	@$(INSTALL) '.$(extras$(@F))'
	@touch $@
