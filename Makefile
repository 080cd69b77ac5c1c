PYTHON ?= python3
BIN := .venv/bin

.PHONY: reports bench test examples compat lint site lab pin

reports: .venv/installed
	$(BIN)/catlib run

bench: .venv/peers
	$(BIN)/catlib run benchmarks

# One thread a process: two workers' thread pools would only fight over the cores.
test: .venv/peers
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

examples: .venv/peers
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m slow tests/test_docs.py

# Needs the git history, which holds the released notebooks.
compat: .venv/peers
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m compat tests/release

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From the executed notebooks in reports/, so that none is run.
site: .venv/sphinx
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir site/doctrees . site/html

lab: .venv/installed
	$(BIN)/jupyter lab --ip=127.0.0.1 --LabApp.default_url=/lab/tree/lessons notebooks

# Needs uv, which can resolve for every platform and Python at once.
pin:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@

.venv/peers: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[bench]"
	touch $@

.venv/sphinx: .venv/installed
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[site]"
	touch $@
