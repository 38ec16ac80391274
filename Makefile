PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test lint types docs

run: $(VENV)/.runtime
	@test -d outputs/valley-case || $(BIN)/gridhedge example valley --out outputs/valley-case
	$(BIN)/gridhedge run outputs/valley-case

# Two test processes fill the cores, so each gets one thread and keeps its freed memory.
LEAN := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=536870912

test: lint types $(VENV)/.amiris
	$(LEAN) PATH="$$PATH:$(abspath $(VENV))/amiris/bin" $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev build/editable
	$(BIN)/mypy

docs: $(VENV)/.dev build/editable
	$(BIN)/mkdocs build --strict

# The installation makes this. It is missing only if build/ has been deleted since.
build/editable: | $(VENV)/.dev
	$(BIN)/python build_backend.py

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable '.[dev,docs]'
	@touch $@

# fameio needs pandas 2 and PyPSA pandas 3. Only its commands are used, so it can live apart.
$(VENV)/.amiris: $(VENV)/.runtime
	$(PYTHON) -m venv $(VENV)/amiris
	$(VENV)/amiris/bin/pip install --quiet 'amirispy>=3.4,<4' 'fameio>=3.5.3,<4'
	@touch $@
