PYTHON ?= python3
BIN := .venv/bin

.PHONY: setup demo test validate figures benchmarks docs

setup: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal

validate: setup
	$(BIN)/python -m pytest -m slow

figures: setup
	set -e; for script in examples/*.py examples/*/*.py; do echo "== $$script"; $(BIN)/python $$script; done

benchmarks: setup
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	set -e; for script in benchmarks/[a-z]*.py; do echo "== $$script"; $(BIN)/python $$script; done

docs: setup
	$(BIN)/pdoc --docformat numpy --no-show-source --output-directory site ratenet spiking bridge
