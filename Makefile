PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The fits are small, so threads inside BLAS would only compete with the test workers.
export OPENBLAS_NUM_THREADS := 1

KERNEL_TESTS := tests/numerics tests/likelihoods tests/spaces tests/test_contracts.py \
	tests/test_extension_arrays.py tests/test_hard_inputs.py --ignore tests/numerics/test_jit.py

.PHONY: demo test coverage bounds lint docs clean

demo: $(VENV)/.installed
	@mkdir -p demo
	$(BIN)/elm density faithful --column eruptions --plot demo/faithful.png
	$(BIN)/elm regression motorcycle --y accel --x times --plot demo/motorcycle.png

test: $(VENV)/.installed-test
	$(BIN)/pytest -n auto --maxprocesses 4

coverage: $(VENV)/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --cov=elm

# Numba's cache does not know whether a kernel checks its indices, so these get a cache of their own.
bounds: export NUMBA_BOUNDSCHECK := 1
bounds: export NUMBA_CACHE_DIR := $(abspath $(VENV))/checked-kernels
bounds: $(VENV)/.installed-test
	$(BIN)/python tests/numerics/require_bounds_checks.py
	$(BIN)/pytest -n auto --maxprocesses 4 $(KERNEL_TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

clean:
	rm -rf .venv demo dist site

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("elm needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# With the extra of that name: test or dev.
$(VENV)/.installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.installed
