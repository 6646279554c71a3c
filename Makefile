# Needs only Python 3.11 to 3.14. Each target sets up the environment that it runs in.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCHMARKS ?= manhattan manhattan_cpsat accuracy ablation trips held_out store metropolis streets journeys scale loading \
	single_solves programs selections fixed_size vehicles fleets service

.PHONY: demo serve test lint docs soak mutants bench

demo: $(VENV)/.installed
	$(BIN)/robf demo

serve: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[serve]'
	$(BIN)/robf serve --demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-dev
	$(BIN)/sphinx-build -q -W --keep-going docs build/manual

soak: $(VENV)/.installed-dev
	PYTHONPATH=tests $(BIN)/python -m soak.run
	ROBF_PROGRAMS=1000 $(BIN)/pytest -q -n auto tests/problems/test_scaled_programs.py
	ROBF_FLEETS=2000 $(BIN)/pytest -q -n auto tests/trips/test_tiny_fleets.py

mutants: $(VENV)/.installed-dev
	PYTHONPATH=tests $(BIN)/python -m soak.mutants

bench: $(VENV)/.installed-dev
	for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit; done

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[geo]'
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
