PYTHON ?= python3
# The newest Python that is tested. It gets newer releases of numpy, scipy and zarr than the oldest does.
NEWEST ?= python3.13
VENV ?= .venv
BIN := $(VENV)/bin
DEV := '.[dev,docs]'
AMIRIS := 'amirispy>=3.4,<4' 'fameio>=3.5.3,<4'

# uv is several times as quick as pip, but does not read pip's settings. So pip takes over where uv fails.
install = $(BIN)/uv pip install --quiet --python $(1)/bin/python $(2) || $(1)/bin/python -m pip install --quiet $(2)

# uv leaves it to Python to keep bytecode. Without that, each process of a test would compile every library again.
unexport PYTHONDONTWRITEBYTECODE

# Two test processes fill the cores, so each gets one thread and keeps its freed memory.
LEAN := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=536870912
# A run writes hundreds of tiny files, which is quicker in memory, where there is room.
TEMPORARY := $(shell test "$$(df -k --output=avail /dev/shm 2>/dev/null | tail -1)" -gt 4000000 2>/dev/null && echo PYTEST_DEBUG_TEMPROOT=/dev/shm)
PYTEST := $(LEAN) PATH="$$PATH:$(abspath $(VENV))/amiris/bin" $(TEMPORARY) $(BIN)/pytest -n 2 --dist worksteal

# The tests of `make check`. They start no server and no browser.
QUICK := test_package.py cases/test_reading.py cases/test_saved_files.py cases/test_units.py cluster/test_machine.py \
	interface/output tasks/formulation/test_by_hand.py

.PHONY: run setup check quick newest test suite lint types docs columns benchmarks

run: $(VENV)/.runtime
	@test -d outputs/valley-case || $(BIN)/gridhedge example valley --out outputs/valley-case
	$(BIN)/gridhedge run outputs/valley-case

setup: $(VENV)/.dev $(VENV)/.amiris build/editable

check: lint types quick

quick: $(VENV)/.dev
	$(PYTEST) $(QUICK:%=tests/%)

newest:
	$(MAKE) quick PYTHON=$(NEWEST) VENV=$(VENV)/newest

test: lint types suite

suite: $(VENV)/.dev $(VENV)/.amiris
	$(PYTEST) --durations 10

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: $(VENV)/.dev build/editable
	$(BIN)/mypy

docs: $(VENV)/.dev build/editable
	$(BIN)/mkdocs build --strict

# Rewrites the tables of columns in the manual from their declarations.
columns: $(VENV)/.dev
	$(BIN)/python docs/site/columns.py

# Prints the README's table of speed for made-up cases. OPTIONS='--only germany' chooses a row.
benchmarks: $(VENV)/.pypsa
	@$(BIN)/python benchmarks/table.py $(OPTIONS)

# The installation makes this. It is missing only if build/ has been deleted since.
build/editable: | $(VENV)/.dev
	$(BIN)/python build_backend.py

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv
	$(call install,$(VENV),--editable .)
	@touch $@

$(VENV)/.pypsa: $(VENV)/.runtime
	$(call install,$(VENV),--editable '.[pypsa]')
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(call install,$(VENV),--editable $(DEV))
	@touch $@

# fameio needs pandas 2 and PyPSA pandas 3. Only its commands are used, so it can live apart.
$(VENV)/.amiris: $(VENV)/.runtime
	$(PYTHON) -m venv $(VENV)/amiris
	$(call install,$(VENV)/amiris,$(AMIRIS))
	@touch $@
