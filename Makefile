# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
BENCHMARKS ?= $(basename $(notdir $(wildcard tests/benchmarks/[a-z]*.py)))

.PHONY: generate test lint bench

generate: .venv/.base
	$(BIN)/epiderive generate $(if $(PADE),--pade '$(PADE)')

test: .venv/.test
	$(ONE_THREAD) $(BIN)/pytest -n auto --dist worksteal

lint: .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: .venv/.bench
	for name in $(BENCHMARKS); do \
		$(ONE_THREAD) $(BIN)/python -m tests.benchmarks.$$name || exit 1; \
	done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

# Wheels come first, because heyoka's newest release may have none and cannot build without LLVM.
.venv/.test .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --prefer-binary --editable '.[$*]'
	touch .venv/.base $@
