PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = build/lowest

.PHONY: sweep demo test test-lowest lint docs bench exports catalogue notebooks wheel-check

demo: $(VENV)/.installed
	@mkdir -p build
	$(BIN)/gridatlas convert examples/land_3dneph_north.bin build/land.tif \
		--grid 3dneph-north --dtype uint8 --nodata 0 --overwrite

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto

# The tests again, with every dependency at its lower bound in pyproject.toml.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n auto

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Builds the manual into build/site. Any warning is an error.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

sweep: $(VENV)/.installed-dev
	$(BIN)/python tests/sweep.py $(JOBS)

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(JOBS)

exports: $(VENV)/.installed
	$(BIN)/python -c "from gridatlas.catalog._exports import write_exports; write_exports()"

catalogue: $(VENV)/.installed-dev
	$(BIN)/python examples/make_catalogue.py

# Runs the notebooks and stores their outputs.
notebooks: $(VENV)/.installed-dev
	$(BIN)/python examples/run_notebooks.py

# Builds the sdist, builds the wheel from it, and runs the main job away from this folder.
wheel-check: $(VENV)/.installed-dev
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; \
	$(BIN)/python -m build --outdir "$$away" . >"$$away/log" 2>&1 || { cat "$$away/log"; exit 1; }; \
	$(PYTHON) -m venv "$$away/venv"; "$$away/venv/bin/pip" install -q "$$away"/*.whl; \
	cp examples/land_3dneph_north.bin "$$away"; cd "$$away"; \
	venv/bin/gridatlas convert land_3dneph_north.bin land.tif --grid 3dneph-north --to lonlat:res=1; \
	venv/bin/rio gridatlas info land.tif --as geotransform

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@ $(VENV)/.installed

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[test]"
	@touch $@
