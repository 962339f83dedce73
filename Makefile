PYTHON ?= python3
BIN := .venv/bin
ROBOTS := .venv/node_modules/vda-5050-lib

.PHONY: demo drive-demo test lint benchmarks

demo: .venv/installed
	$(BIN)/tiplan check examples/square-3.yaml
	@# Status 1 is expected: this instance refutes the paper's Theorem 2.
	$(BIN)/tiplan check examples/grid-3x2-freeze.yaml --property reachability --out results; test $$? = 1
	$(BIN)/tiplan simulate examples/paper/three-bridge.yaml --max-delay 0.5 --runs 100 --html results/run.html
	@echo "Open results/reachability.html and results/run.html in a browser."

drive-demo: .venv/installed-drive $(ROBOTS)
	$(BIN)/python examples/drive/demo.py

test: .venv/installed-test $(if $(shell command -v npm),$(ROBOTS))
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/installed
	$(BIN)/python benchmarks/run.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(ROBOTS): | $(BIN)/python
	npm install --silent --no-save --ignore-scripts --prefix .venv vda-5050-lib@1.4.0

.venv/installed-drive: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[drive]'
	touch $@ .venv/installed

.venv/installed-test: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[test]'
	touch $@ .venv/installed .venv/installed-drive
