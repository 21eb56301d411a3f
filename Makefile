PYTHON ?= python3
CORES ?= 2
BIN := .venv/bin
# A venv holds absolute paths, so a moved folder needs a new one.
READY := .venv/ready-$(firstword $(shell pwd | cksum))

.PHONY: setup demo test lint format bench reference

setup: $(READY)

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("depsim needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

demo: setup
	$(BIN)/snakemake --cores $(CORES) --quiet rules host
	$(BIN)/depsim spacetime --D-A 0.5 --D-B 0.5 --r 0.185 --L 1000 --time 2e4 --output results/spacetime.png
	@echo; cat results/table_I.md; echo; cat results/table_II.md; echo
	@echo "Figures: results/*/figures/, results/figures/ and results/spacetime.png"
	@echo "Everything on one page: results/report.html"

test: setup
	$(BIN)/pytest --numprocesses $(CORES) --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

format: setup
	$(BIN)/ruff format .
	$(BIN)/snakefmt Snakefile workflow

# YARDSTICK names a compiled C baseline; see docs/performance.md.
bench: setup
	-$(BIN)/pip install --quiet ecell4-base==2.1.2
	$(BIN)/python benchmarks/kernels.py $(if $(YARDSTICK),--yardstick $(YARDSTICK))

# The critical analysis again, from the committed points of the laptop campaign.
reference: setup
	for sweep in slow_b equal fast_b; do \
	    $(BIN)/depsim analyse results/reference/$$sweep/points.csv --output results/reanalysed/$$sweep || exit; \
	done
