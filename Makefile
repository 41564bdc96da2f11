# Needs only Python 3.11 or later. To name the interpreter: make demo PYTHON=python3.12
# Flags for the command go in ARGS: make demo ARGS="--port 8100", make test ARGS="-k replay"

VENV ?= .venv
BIN := $(VENV)/bin

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
CANDIDATES := python3 python3.11 python3.12 python3.13 python3.14 python
PYTHON ?= $(or $(shell for p in $(CANDIDATES); do $$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && break; done),python3)

# Both show their progress. pip would spend most of its time, in silence, compiling modules that are never used.
UV ?= $(shell command -v uv)
INSTALL = $(if $(UV),$(UV) pip install --python $(BIN)/python,$(BIN)/python -m pip install --disable-pip-version-check --no-compile)

CONDA ?= $(or $(shell command -v micromamba || command -v mamba || command -v conda),$(MAMBA_EXE),$(CONDA_EXE))
FROM_CONDA := $(VENV)/conda
DEPLOY_TOOLS := kubernetes-server kubernetes-client etcd docker-compose

.PHONY: help demo test lint bench tools redis

help:
	@echo "make demo    plan a synthetic city, serve it and play its riders"
	@echo "make test    run the tests"
	@echo "make tools   take from conda-forge the servers that some tests need, and skip without"
	@echo "make lint    check style, types and the direction of imports"
	@echo "make bench   run the benchmarks"

demo: $(VENV)/.has-runtime redis
	@exec $(BIN)/redispatch demo $(ARGS)

test: $(VENV)/.has-test redis
	$(BIN)/pytest --numprocesses=logical --maxprocesses=8 --dist=loadfile --no-loadscope-reorder $(ARGS)

# mypy reads the benchmarks and the load test, so it needs their imports too.
lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.has-test redis
	$(BIN)/python -m loadtest.bench $(ARGS)

tools: $(addprefix $(FROM_CONDA)/,redis-server valkey-server deploy)

# A maintained server: the one on PATH, else conda-forge's. app/store/programs.py looks in both places.
redis:
	@$(BIN)/python -m app.store.programs \
		|| { [ -n "$(CONDA)" ] && $(MAKE) --no-print-directory $(FROM_CONDA)/redis-server; } \
		|| echo "Using the Redis that pip installed. For real riders, put redis-server or valkey-server on PATH."

$(FROM_CONDA)/%:
	@[ -n "$(CONDA)" ] || { echo "This needs micromamba, mamba or conda."; exit 1; } >&2
	@echo "Installing $* from conda-forge into $@"
	@"$(CONDA)" create --yes --quiet --prefix "$(abspath $@)" --override-channels --channel conda-forge \
		$(if $(filter deploy,$*),$(DEPLOY_TOOLS),$*) || { rm -rf "$@"; exit 1; }

$(VENV)/.has-runtime: pyproject.toml | $(BIN)/pip
	@echo "Installing Redispatch into $(VENV)"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/.has-test $(VENV)/.has-lint: $(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	@echo "Installing Redispatch and its $* tools into $(VENV)"
	@$(INSTALL) --editable ".[$*]"
	@touch $@ $(VENV)/.has-runtime

$(BIN)/pip:
	@$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
		echo "Redispatch needs Python 3.11 or later; $(PYTHON) is $$($(PYTHON) --version 2>/dev/null || echo missing)."; \
		echo "Install one, and name it if need be: make $(MAKECMDGOALS) PYTHON=/path/to/python3.11"; \
		exit 1; } >&2
	$(PYTHON) -m venv $(VENV)

# Two installs into one environment must not overlap.
.NOTPARALLEL:
