PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: verify test lint examples fuzz mutants bench peers clean

verify: $(VENV)/.core
	$(BIN)/mcverify report --out reports/out --jobs -1

test: $(VENV)/.test
	$(BIN)/python -m pytest -q

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

fuzz: $(VENV)/.test
	HYPOTHESIS_PROFILE=long $(BIN)/python -m pytest -q -m "hypothesis or campaign"

mutants: $(VENV)/.mutants
	HYPOTHESIS_PROFILE=mutants $(BIN)/mutmut run
	$(BIN)/mutmut results

# The libraries under test are heavy, so they get an environment of their own.
examples:
	$(MAKE) VENV=.venv-examples .venv-examples/.examples
	.venv-examples/bin/python -m pytest -q examples

bench peers: PEERS := .venv-bench/bin/python

bench:
	$(MAKE) VENV=.venv-bench .venv-bench/.bench
	$(PEERS) -m benchmarks.run $(ONLY)

peers:
	$(MAKE) VENV=.venv-bench .venv-bench/.bench
	$(PEERS) -m pytest -q benchmarks

clean:
	rm -rf .venv* reports/out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mcverify needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

# .venv/.NAME marks that the extra NAME is installed.
$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[$*]'
	@touch $@
