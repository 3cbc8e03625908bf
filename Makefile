PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint setup docs

demo: setup
	$(BIN)/mpirun -n 4 $(BIN)/python -m portfolio examples/multiplier-9.cnf; test $$? -eq 20

test: $(VENV)/.tools
	$(BIN)/python -m pytest -n 3 --dist worksteal -q -rs

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[mpich]'
	$(BIN)/python -m compileall -q portfolio sharing worker
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/python -m pip install --quiet --editable '.[mpich,report,test,lint]'
	touch $@

docs: setup # writes the page of options from their table
	{ printf '# Options\n\nSet one with `-o NAME=VALUE`. `--list-options` gives the default, range and meaning of each, and what each preset sets. These are the usual ones.\n\n'; \
	  $(BIN)/python -c 'from portfolio.cli.parsing import option_reference as text; print(text(), end="")'; } > docs/options.md
