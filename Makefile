PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# Without bytecode every child of a build would compile Perdure's sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: build native test test-numpy quick lint installs bench study mutation clean

build: .venv/.has-test
	$(BIN)/perdure build
	$(BIN)/python docs/write_reference.py

# Compiles the committed C without deriving anything. Where it cannot, the tests run on NumPy.
native: .venv/.has-test
	-$(BIN)/python -m perdure_formulas._runtime.native

test: native
	$(BIN)/python -m pytest

# The tests of the generated functions and of the methods, again, without the native extension.
test-numpy: .venv/.has-test
	PERDURE_NATIVE=0 $(BIN)/python -m pytest tests/formulas tests/runtime tests/released
	PERDURE_NATIVE=0 $(BIN)/python -m pytest tests/methods -m "not slow"

quick: native
	$(BIN)/python -m pytest -m "not slow"

lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

installs: .venv/.has-installs
	$(BIN)/python tests/installs.py $(ONLY)

bench: native .venv/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

study: .venv/.has-test
	$(BIN)/python -m studies $(ONLY)

mutation: .venv/.has-test
	$(BIN)/python -m studies.mutation $(ONLY)

clean:
	rm -rf .venv

.venv/pyvenv.cfg:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Perdure needs Python 3.11 or later: make PYTHON=...')"
	$(PYTHON) -m venv .venv

# One stamp for each extra of pyproject.toml that has been installed.
.venv/.has-%: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@
