PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find src -name '*.pyx' -o -name '*.pxd' -o -name '*.h')

.PHONY: demo test lint sanitize clean

$(VENV)/installed: pyproject.toml setup.py $(KERNELS)
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/panbwt build -r examples/reference.fa examples/genomes.fa -o demo/genomes.bwt
	$(BIN)/panbwt verify demo/genomes.bwt examples/genomes.fa
	$(BIN)/panbwt info demo/genomes.bwt

test: $(VENV)/installed
	$(BIN)/python -m pytest

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" $(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

# The tests on a separate build with bounds checks, ASan and UBSan. Needs GCC.
# Python never frees some memory, so leaks are not reported.
sanitize:
	$(PYTHON) -m venv .venv-sanitize
	PANBWT_SANITIZE=1 .venv-sanitize/bin/pip install --quiet '.[dev]'
	PANBWT_SANITIZE=1 PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	.venv-sanitize/bin/python -m pytest --capture=sys

clean:
	rm -rf build demo dist .venv .venv-sanitize src/*.egg-info
	find src -name '*.so' -delete
