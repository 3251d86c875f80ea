PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# pip compiles all that it installs but editable source.
COMPILE := $(BIN)/python -m compileall -q forecastsys jobs
FLOORS ?= .venv/floors
FLOORS_PIP := VIRTUAL_ENV=$(abspath $(FLOORS)) $(FLOORS)/bin/uv pip

.PHONY: help install demo demo-gefcom test test-floors goldens lint format constraints

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "%-14s%s\n", $$1, $$2 }' $(MAKEFILE_LIST)

install: .venv/installed ## Install forecastsys into .venv

demo: .venv/installed ## Forecast a simulated grid
	$(BIN)/forecastsys demo

demo-gefcom: .venv/installed ## Forecast the real load of GEFCom2012
	$(BIN)/python examples/gefcom2012/demo.py $(FOLDER)

test: .venv/installed-dev ## Run the tests on real PostgreSQL
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile $(ARGS)

test-floors: ## Run the tests on the lowest allowed version of each dependency
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(FLOORS_PIP) compile --quiet --resolution lowest-direct --only-binary :all: --extra dask --extra serve pyproject.toml -o $(FLOORS)/floors.txt
	$(FLOORS_PIP) install --quiet --constraint $(FLOORS)/floors.txt --editable '.[dev]'
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(FLOORS)/bin/python -m pytest -n 2 --dist loadfile $(ARGS)

goldens: .venv/installed-dev ## Pin the forecasts as they are now
	$(BIN)/python -m tests.golden.forecasts

lint: .venv/installed-dev ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/installed-dev ## Mend what ruff can
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

constraints: ## Pin the versions that .venv has now
	{ echo '# The versions that the tests ran on. Written by `make constraints`.'; \
	  $(BIN)/python -m pip list --format freeze --exclude forecastsys --exclude pip --exclude setuptools; } > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Python 3.11 or later is needed: try make PYTHON=python3.12" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing forecastsys into .venv ..."
	$(INSTALL) --editable .
	@$(COMPILE)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing forecastsys and its development tools into .venv ..."
	$(INSTALL) --editable '.[dev]'
	@$(COMPILE)
	@touch $@ .venv/installed
