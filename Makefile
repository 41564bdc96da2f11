# Needs only Python 3.11 or later. To name the interpreter: make demo PYTHON=python3.12
# Flags for the command go in ARGS: make demo ARGS="--port 8100", make test ARGS="-k replay"

VENV ?= .venv
BIN := $(VENV)/bin

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
CANDIDATES := python3 python3.11 python3.12 python3.13 python3.14 python
PYTHON ?= $(or $(shell for p in $(CANDIDATES); do $$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && break; done),python3)

.PHONY: help demo test lint bench

help:
	@echo "make demo    plan a synthetic city, serve it and play its riders"
	@echo "make test    run the tests"
	@echo "make lint    check style, types and the direction of imports"
	@echo "make bench   run the benchmarks"

demo: $(VENV)/.has-runtime
	@exec $(BIN)/redispatch demo $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest $(ARGS)

# mypy reads the benchmarks and the load test, so it needs their imports too.
lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-test
	$(BIN)/python -m loadtest.bench $(ARGS)

$(VENV)/.has-runtime: pyproject.toml | $(BIN)/pip
	@echo "Installing Redispatch into $(VENV)"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.has-test $(VENV)/.has-lint: $(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing Redispatch and its $* tools into $(VENV)"
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ $(VENV)/.has-runtime

$(BIN)/pip:
	@$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
		echo "Redispatch needs Python 3.11 or later; $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
		echo "Install one, and name it if need be: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; \
		exit 1; } >&2
	$(PYTHON) -m venv $(VENV)

# Two installs into one environment must not overlap.
.NOTPARALLEL:
