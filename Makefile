# Each target installs all it needs into .venv.
PYTHON ?= python3
NEWEST ?= python3.13
BIN := .venv/bin

.PHONY: demo test lint pytest docs slow versions benchmarks clean

demo: .venv/demo
	$(BIN)/vitalrates fit --scenario report-sea-rest-late --seed 1 --method dynamic,mm,sra,adjusted

# Side by side, as the manual and the linters would each leave a core idle.
test: .venv/dev
	$(MAKE) --jobs 3 docs lint pytest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pytest: .venv/dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

docs: .venv/dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/site

slow: .venv/dev
	$(BIN)/pytest -m slow

versions: .venv/dev
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python build/lowest
	$(BIN)/uv pip install --quiet --python build/lowest --resolution lowest-direct --editable '.[test]'
	build/lowest/bin/pytest
	$(BIN)/uv venv --quiet --clear --python $(NEWEST) build/newest
	$(BIN)/uv pip install --quiet --python build/newest --editable '.[test]'
	build/newest/bin/pytest

benchmarks: .venv/dev
	$(BIN)/python benchmarks/importing.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/simulation.py
	$(BIN)/python benchmarks/kvile_table.py
	$(BIN)/python benchmarks/cohorts.py
	$(BIN)/python benchmarks/life_history.py
	$(BIN)/python benchmarks/life_findings.py
	$(BIN)/python benchmarks/another_structure.py
	$(BIN)/python benchmarks/seas.py
	$(BIN)/python benchmarks/sea_checks.py
	$(BIN)/python benchmarks/foretold_bias.py
	$(BIN)/python benchmarks/dynamic_field.py
	$(BIN)/python benchmarks/dynamic_speed.py
	$(BIN)/python benchmarks/dynamic_answers.py
	$(BIN)/python benchmarks/answers.py
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/bayes_zeros.py
	$(BIN)/python benchmarks/bayes_speed.py
	$(BIN)/python benchmarks/estimators.py
	$(BIN)/python benchmarks/scaling.py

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
