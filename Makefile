PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --quiet --disable-pip-version-check
# A venv holds absolute paths, so a moved folder needs a new one.
READY := .venv/ready-$(firstword $(shell pwd | cksum))

# Each marker of pyproject.toml has a target of its own.
MARKED := test-browser test-coverage test-exact test-slow test-tex test-tutorial
QUICK := not (browser or coverage or exact or slow or slurm or tex or tutorial)
PYTEST := $(BIN)/pytest --numprocesses $(CORES)

.PHONY: setup demo test $(MARKED) test-slurm test-conda lint format bench reference

# The tests start hundreds of processes, which would each compile all that they import.
unexport PYTHONDONTWRITEBYTECODE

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

# TESTS may name some of the folders or files.
test: setup
	$(PYTEST) --dist loadfile -m "$(QUICK)" $(TESTS)

$(MARKED): test-%: setup
	$(PYTEST) -m $* $(TESTS)

# The tests of one file share a cluster.
test-slurm: setup
	$(PYTEST) --dist loadfile -m "slurm and not slow" $(TESTS)

# It needs micromamba, mamba or conda, and builds environment.yml in a temporary folder.
test-conda:
	.ci/conda

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: setup
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# YARDSTICK may name another compiled baseline than benchmarks/peers/site_lists.c.
YARDSTICK ?= .venv/site_lists
.venv/site_lists: benchmarks/peers/site_lists.c $(READY)
	$(CC) -O3 -march=native $< -o $@

bench: setup $(YARDSTICK)
	-$(PIP) ecell4-base==2.1.2
	-$(PIP) strengths==0.1.2
	$(BIN)/python benchmarks/speed.py --yardstick $(YARDSTICK)

# All tables and figures of results/reference again, from its points, into results/reanalysed.
# On busy cores the threads of BLAS wait for each other, which makes the fits several times slower.
REANALYSE := OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/reference.py reanalyse
reference: setup
	$(REANALYSE) results/reference results/reanalysed
	$(REANALYSE) results/reference/clusters results/reanalysed/clusters
