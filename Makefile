# `make demo` and `make test` install all they need into .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test benchmarks clean

demo: .venv/demo
	$(BIN)/vitalrates fit --example --method sra --boot 1000 --seed 1

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest

benchmarks: .venv/dev
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/simulation.py
	$(BIN)/python benchmarks/kvile_table.py
	$(BIN)/python benchmarks/cohorts.py
	$(BIN)/python benchmarks/life_history.py
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/estimators.py

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Name it: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
