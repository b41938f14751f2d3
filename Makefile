# Short names for the tasks of start.py, which needs no make.
# `make PYTHON=python3.13 ...` picks the interpreter, and `ARGS=...` gives further arguments.
PYTHON ?= python3
export VENV ?= .venv
LOWEST := $(VENV)-lowest/bin/uv pip install --quiet --python $(VENV)-lowest/bin/python

.PHONY: demo app test lint docs bench lowest clean

demo app test lint docs bench:
	@$(PYTHON) start.py $@ $(ARGS)

# The tests, with each dependency and extra at the lowest version that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST) --resolution lowest-direct -r pyproject.toml --extra app --extra cluster --extra bench
	$(LOWEST) -e '.[dev]'
	$(VENV)-lowest/bin/pytest -n 2 --dist loadfile $(ARGS)

clean:
	rm -rf build $(VENV) $(VENV)-lowest .mypy_cache .ruff_cache .pytest_cache .import_linter_cache .hypothesis
