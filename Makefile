PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: run test quick test-other setup lint reference

run: setup
	$(BIN)/slfvflow run config/config.yaml

test: setup
	$(BIN)/pytest --numprocesses auto --maxschedchunk 1

# About a minute's worth, for use while editing. Few of these run a whole study.
QUICK := tests/test_imports.py tests/test_manual.py tests/campaign tests/config tests/properties \
	tests/scenarios tests/simulation tests/verdict tests/search/test_searcher.py \
	tests/models/test_python_driver.py tests/systems/test_ssp.py tests/estimation/test_allocation.py
SLOW := oracle or semantics or scale or round_trip or constraint_examples or loops or dealing

quick: setup
	$(BIN)/pytest --numprocesses auto $(QUICK) -k 'not ($(SLOW))'

# What depends most on the version of Python, as in `make test-other PYTHON=python3.13`.
test-other:
	$(PYTHON) -m venv --clear .venv-other
	grep -E '^(pytest|hypothesis)==' envs/requirements-dev.txt | \
		.venv-other/bin/python -m pip install --quiet -r envs/requirements.txt -r /dev/stdin
	.venv-other/bin/python -m pip install --quiet --no-deps --editable .
	.venv-other/bin/python --version
	.venv-other/bin/pytest tests/formats tests/config tests/workflow/test_python_interface.py \
		tests/models/test_python_driver.py tests/models/test_copying.py tests/models/test_watching.py

setup: $(READY)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The schema and the list of keys, both from the models in src/slfvflow/config/.
reference: setup
	$(BIN)/python -m slfvflow.config.reference

$(READY): envs/requirements.txt envs/requirements-dev.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("slfvflow needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r envs/requirements.txt -r envs/requirements-dev.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
