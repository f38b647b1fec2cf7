PYTHON ?= python3
VENV := .venv
OLD := .venv-numpy1

.PHONY: demo test test-numpy1 lint

demo: $(VENV)/.installed
	$(VENV)/bin/rtdenoise demo $(ARGS)

test: $(VENV)/.installed-test
	$(VENV)/bin/python -m pytest $(ARGS)

lint: $(VENV)/.installed-test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

# The dtcwt package, our oracle for the dual tree, needs NumPy 1. Running the engine's contract
# there too proves the oldest NumPy that we support.
test-numpy1: $(OLD)/.installed
	RTDENOISE_REQUIRE_DTCWT=1 $(OLD)/bin/python -m pytest tests/oracle_dtcwt tests/engine/test_contract.py

$(VENV)/bin/python $(OLD)/bin/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rtdenoise needs Python 3.11 or later; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@:/bin/python=) || { rm -rf $(@:/bin/python=); exit 1; }

$(VENV)/.installed: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -e .
	touch $@

$(VENV)/.installed-test: pyproject.toml | $(VENV)/bin/python
	$(VENV)/bin/python -m pip install -e ".[test]"
	touch $@ $(VENV)/.installed

$(OLD)/.installed: pyproject.toml | $(OLD)/bin/python
	$(OLD)/bin/python -m pip install -e . "numpy==1.26.*" dtcwt "setuptools<81" pytest pytest-timeout hypothesis
	touch $@
