# Each target sets up what it needs in .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)

.PHONY: demo test lint site vignettes r-package r-check

demo: .venv/.examples
	$(BIN)/python vignettes/demo.py

test: .venv/.dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual, at build/site/index.html. A broken link or anchor is an error.
site: .venv/.docs
	rm -rf build/site docs/generated
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/site

# Runs the vignettes, and rewrites their committed pages and figures. One of them needs R.
vignettes: .venv/.dev
	$(BIN)/python -m docs.render

# The R package as one file, in build/, with its copy of the Python package.
r-package:
	cd r_bridge/package && Rscript bootstrap.R
	mkdir -p build && rm -f build/pdsplit_*.tar.gz
	cd build && R CMD build ../r_bridge/package

# With no repository named, the check stays offline. Here a warning fails it, as an error does.
r-check: r-package .venv/.dev
	echo 'options(repos = character())' > build/offline.R
	cd build && RETICULATE_PYTHON="$(CURDIR)/$(BIN)/python" R_PROFILE_USER="$$PWD/offline.R" \
		R CMD check --no-manual pdsplit_*.tar.gz
	! grep '^Status:.*WARNING' build/pdsplit.Rcheck/00check.log

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.examples .venv/.docs .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@ $(if $(filter dev,$*),.venv/.examples .venv/.docs)
