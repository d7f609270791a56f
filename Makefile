PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PINS := --constraint constraints.txt

.PHONY: setup demo test test-newest constraints validate figures benchmarks docs

setup: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet $(PINS) --editable ".[dev]"
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

test-newest:
	rm -rf .venv-newest
	$(MAKE) test VENV=.venv-newest PINS=

constraints:
	$(PYTHON) -m venv build/uv
	build/uv/bin/python -m pip install --quiet --upgrade uv
	build/uv/bin/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--upgrade --no-header --no-annotate --quiet --output-file constraints.txt

validate: setup
	$(BIN)/python -m pytest -m slow

figures: setup
	set -e; for script in examples/*.py examples/*/*.py; do echo "== $$script"; $(BIN)/python $$script; done

benchmarks: setup
	$(BIN)/python -m pip install --quiet $(PINS) --editable ".[benchmarks]"
	set -e; for script in benchmarks/[a-z]*.py; do echo "== $$script"; $(BIN)/python $$script; done

# pdoc sees only the names that a package has already loaded.
docs: setup
	$(BIN)/python -c "from ratenet import *; from spiking import *; from bridge import *; \
		from pdoc.__main__ import cli; cli()" \
		--docformat numpy --no-show-source --output-directory site ratenet spiking bridge
