PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

# Without bytecode every child of a build would compile Perdure's sources again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: build test lint installs bench study mutation clean

build: .venv/.has-test
	$(BIN)/perdure build

test: .venv/.has-test
	$(BIN)/python -m pytest

lint: .venv/.has-test .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

installs: .venv/.has-installs
	$(BIN)/python tests/installs.py $(ONLY)

bench: .venv/.has-test .venv/.has-bench
	$(BIN)/python -m benchmarks $(ONLY)

study: .venv/.has-test .venv/.has-study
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
