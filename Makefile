PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
UV := uv==0.13.15
COG := $(BIN)/cog -P -I . -n utf-8 -p 'from docs.site.tables import keys, variables' --verbosity=1
GENERATED := docs/reference/config.md docs/reference/clusters.md docs/reference/variables.md

.PHONY: install run test test-slow test-slurm test-sge test-long test-packaging lint docs reference benchmark lock

install: $(VENV)/.installed

$(VENV)/.installed: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit("isep needs Python 3.11 to 3.14: try make PYTHON=python3.13")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(UV)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -r requirements.lock -e .
	@touch $@

run: install
	$(BIN)/isep run

# Two processes of tests already fill two cores.
test test-slow test-long: export OPENBLAS_NUM_THREADS = 1

test: install
	@$(BIN)/python -m compileall -q isep  # the tests start it hundreds of times
	$(BIN)/pytest -n 2 --dist worksteal

test-slow: install
	$(BIN)/pytest -m slow -n 2 --dist worksteal

test-slurm: install
	$(BIN)/pytest -m slurm

# In a network of its own, as Grid Engine's daemons listen on every interface.
test-sge: install
	unshare --net --uts sh -c 'ip link set lo up && hostname localhost && $(BIN)/pytest -m sge'

test-long: install
	$(BIN)/pytest -m long -n 2 --dist worksteal -rP

test-packaging: install
	$(BIN)/pytest -m packaging

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	PATH="$(abspath $(BIN)):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

docs: install
	$(COG) --check --check-fail-msg 'run: make reference' $(GENERATED)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . site
	@echo "Open site/index.html"

reference: install
	$(COG) -r $(GENERATED)
	$(BIN)/python -m docs.site.schema

benchmark: install
	$(BIN)/python -m benchmarks

lock: install
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-annotate --no-header \
		pyproject.toml -o requirements.lock
