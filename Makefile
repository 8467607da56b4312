# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint docs r-package r-check

demo: .venv/.examples
	$(BIN)/python vignettes/demo.py

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.dev
	$(BIN)/python -m docs.render

# The R package as one file, in build/, with its copy of the Python package.
r-package:
	cd r_bridge/package && Rscript bootstrap.R
	mkdir -p build && rm -f build/pdsplit_*.tar.gz
	cd build && R CMD build ../r_bridge/package

# R CMD check itself fails only on an error. Here a warning fails too.
r-check: r-package .venv/.dev
	cd build && RETICULATE_PYTHON="$(CURDIR)/$(BIN)/python" \
		R CMD check --no-manual pdsplit_*.tar.gz
	! grep '^Status:.*WARNING' build/pdsplit.Rcheck/00check.log

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.examples .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
