PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = build/lowest
KERNEL = src/gridatlas/regridding/overlaps/_kernel.c
BUILD = pyproject.toml hatch_build.py $(KERNEL)
STRICT_C = -std=c11 -shared -fPIC -Wall -Wextra -Wpedantic -Werror

.PHONY: sweep demo test test-lowest test-sanitized lint docs bench exports catalogue notebooks wheel-check

demo: $(VENV)/.installed
	@mkdir -p build
	$(BIN)/gridatlas convert examples/land_3dneph_north.bin build/land.tif \
		--grid 3dneph-north --dtype uint8 --nodata 0 --overwrite

# It ends with the lines of the source that no test ran.
test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --cov --cov-report=term-missing:skip-covered

# The tests again, with every dependency at its lower bound in pyproject.toml.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n auto

# The kernel's tests under the address and undefined-behaviour sanitizers. It needs GCC.
test-sanitized: $(VENV)/.installed-dev
	@mkdir -p build
	gcc $(STRICT_C) -O1 -g -fsanitize=address,undefined,float-cast-overflow \
		-fno-sanitize-recover=all $(KERNEL) -o build/sanitized.library
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 GRIDATLAS_KERNEL=$(CURDIR)/build/sanitized.library CI=true \
		$(BIN)/python -m pytest -s tests/regridding/test_kernel.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(CC) $(STRICT_C) -O3 $(KERNEL) -o /dev/null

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

# Builds wheels with the system's compiler, with Zig's and with none, and runs each elsewhere.
wheel-check: $(VENV)/.installed-dev
	.ci/wheel-check $(BIN)/python

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/.installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[dev]"
	@touch $@ $(VENV)/.installed

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/constraints.txt -e ".[test]"
	@touch $@
