# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test lint format

demo: $(VENV)/.product
	$(BIN)/subsetlab run quickstart --again

# The tests start hundreds of processes, and each would compile the source if none may save bytecode.
# They keep the cores busy, so more threads and drawing processes would only add work.
test: export OMP_NUM_THREADS = 1
test: export LOKY_MAX_CPU_COUNT = 1
test: $(VENV)/.tools
	@$(BIN)/python -m compileall -q $(wildcard */subsetlab*/)
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.tools
	$(BIN)/ruff format
	$(BIN)/ruff check --fix

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "subsetlab needs Python 3.11 or later; name one with PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing subsetlab into $(VENV). This takes a minute or two, once."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing subsetlab and its test tools into $(VENV)."
	@$(INSTALL) -e '.[dev]'
	@touch $@ $(VENV)/.product
