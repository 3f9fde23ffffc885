# Every target installs what it needs into $(VENV), at the versions in constraints.txt.

PYTHON ?= python3
VENV ?= .venv
DEVICE ?= cpu
# Passed on to the command, pytest or the benchmarks, as in: make run ARGS="edges.csv nodes.csv"
ARGS ?=

BIN := $(VENV)/bin
# The pinned torch has no build for Python 3.15 or later. There the ranges in pyproject.toml apply.
PINS := $$($(BIN)/python -c 'import sys; sys.version_info < (3, 15) and print("--constraint constraints.txt")')
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)
BENCHMARKS = $(filter-out %/harness.py,$(shell grep -l parse_options benchmarks/*.py)) scripts/reproduce_paper.py

.PHONY: help run test lint docs bench gpu
.NOTPARALLEL:

help:
	@echo 'make run     find the anomalous edges of a built-in graph; the output goes to results/'
	@echo 'make test    run the tests'
	@echo 'make lint    run ruff and mypy'
	@echo 'make docs    build the manual as a site, in site/'
	@echo 'make bench   run every benchmark (it downloads public graphs); ARGS=quick=true for tiny sizes'
	@echo 'make gpu     run the tests that need a GPU and every benchmark on it; write gpu-report.md'

run: $(VENV)/.has-package
	$(BIN)/python scripts/run.py $(ARGS)

# The tests' tensors are small, so two processes do more than two threads. ARGS=-n0 runs them in one.
test: $(VENV)/.has-test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.has-docs
	$(BIN)/mkdocs build --strict

# A benchmark that fails does not cost the tables of those after it.
bench: $(VENV)/.has-deeprobust
	@failed=; for script in $(BENCHMARKS); do \
		echo "== $$script device=$(DEVICE) $(ARGS)"; \
		$(BIN)/python $$script device=$(DEVICE) $(ARGS) || failed="$$failed $$script"; \
	done; \
	if [ -n "$$failed" ]; then echo "Failed:$$failed" >&2; exit 1; fi

# The report is most wanted when something has failed, so a failed install does not stop it.
gpu:
	-$(MAKE) --keep-going $(VENV)/.has-test $(VENV)/.has-deeprobust
	$(PYTHON) scripts/gpu_report.py --python $(BIN)/python --benchmarks $(BENCHMARKS) -- $(ARGS)

$(VENV)/.has-package: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Python 3.11 or later is needed. Name one, as in: make run PYTHON=python3.12")'
	@echo 'Installing into $(VENV). The first time takes a few minutes.'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.has-test $(VENV)/.has-lint $(VENV)/.has-docs $(VENV)/.has-bench: $(VENV)/.has-%: $(VENV)/.has-package
	$(INSTALL) --editable '.[$*]'
	@touch $@

# DeepRobust asks for torchvision and more, for its image half. The extra lists what its graph half imports.
$(VENV)/.has-deeprobust: $(VENV)/.has-bench
	$(INSTALL) --no-deps deeprobust
	@touch $@
