PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --quiet --disable-pip-version-check
# A venv holds absolute paths, so a moved folder needs a new one.
READY := .venv/ready-$(firstword $(shell pwd | cksum))

.PHONY: setup demo test test-slow lint format bench reference

setup: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("depsim needs Python 3.11 or later: make PYTHON=...")'
	@echo "Installing into .venv ..."
	@$(PYTHON) -m venv --clear .venv
	@$(PIP) --requirement requirements.txt
	@$(PIP) --no-deps --no-build-isolation --editable .
	@touch $@

demo: setup
	@$(BIN)/depsim sweep --cores $(CORES)

test: setup
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile -m "not slow"

# TESTS may name some of the files.
test-slow: setup
	$(BIN)/pytest --numprocesses $(CORES) -m slow $(TESTS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: setup
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# YARDSTICK may name another compiled baseline than benchmarks/site_lists.c.
YARDSTICK ?= .venv/site_lists
.venv/site_lists: benchmarks/site_lists.c $(READY)
	$(CC) -O3 -march=native $< -o $@

bench: setup $(YARDSTICK)
	-$(PIP) ecell4-base==2.1.2
	-$(PIP) strengths==0.1.2
	$(BIN)/python benchmarks/kernels.py --yardstick $(YARDSTICK)
	$(BIN)/python benchmarks/lanes.py
	$(BIN)/python benchmarks/wide.py
	$(BIN)/python benchmarks/networks.py

# All tables and figures of results/reference again, from its points, into results/reanalysed.
# On busy cores the threads of BLAS wait for each other, which makes the fits several times slower.
reference: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/reanalyse.py results/reference results/reanalysed
