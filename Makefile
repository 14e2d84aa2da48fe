PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find src -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
# The interpreters that `make dist` makes a wheel for.
PYTHONS ?= $(PYTHON)
INSTALL := PANBWT_NO_KERNELS=1 $(BIN)/pip install --quiet --disable-pip-version-check

.PHONY: demo kernels test lint sanitize sanitize-threads lowest dist clean

demo: kernels
	mkdir -p demo
	$(BIN)/panbwt build examples/genomes.fa -o demo/genomes.bwt
	$(BIN)/panbwt verify demo/genomes.bwt examples/genomes.fa
	$(BIN)/panbwt info demo/genomes.bwt

$(VENV)/installed: pyproject.toml
	@echo "Making $(VENV), and installing what panbwt needs"
	@$(PYTHON) -m venv $(VENV)
	@$(INSTALL) --editable '.[kernels]'
	@touch $@

$(VENV)/developing: $(VENV)/installed
	@echo "Installing the tools for tests and lint"
	@$(INSTALL) --editable '.[dev]'
	@touch $@

$(VENV)/compiled: $(VENV)/installed setup.py $(KERNELS)
	@$(BIN)/python setup.py --quiet build_ext --inplace
	@touch $@

kernels: $(VENV)/compiled

test: kernels $(VENV)/developing
	$(BIN)/python -m pytest --numprocesses auto

lint: $(VENV)/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@echo cython-lint
	@PATH="$(BIN):$$PATH" $(BIN)/cython-lint $(filter-out %.h,$(KERNELS))
	$(BIN)/mypy

# The tests on a separate build with bounds checks, ASan and UBSan. Needs GCC.
# Python never frees some memory, so leaks are not reported.
sanitize:
	$(PYTHON) -m venv .venv-sanitize
	PANBWT_SANITIZE=1 .venv-sanitize/bin/pip install --quiet '.[dev]'
	PANBWT_SANITIZE=1 PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 \
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	.venv-sanitize/bin/python -m pytest --capture=sys --numprocesses auto $(TESTS)

# The tests with many threads on a build with ThreadSanitizer, which needs a fixed address space.
sanitize-threads:
	$(PYTHON) -m venv .venv-threads
	PANBWT_SANITIZE=thread .venv-threads/bin/pip install --quiet '.[dev]'
	PANBWT_SANITIZE=thread TSAN_OPTIONS=halt_on_error=1 OPENBLAS_NUM_THREADS=1 setarch -R \
	env LD_PRELOAD="$$($(CC) -print-file-name=libtsan.so)" \
	.venv-threads/bin/python -m pytest --capture=sys tests/test_threads.py

# The lowest version of each dependency that pyproject.toml allows, and the tests that use those.
lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py build > .venv-lowest/build.txt
	$(PYTHON) .ci/lowest.py run > .venv-lowest/run.txt
	.venv-lowest/bin/pip install --quiet -r .venv-lowest/build.txt
	rm -rf build/fast build/lib.* build/temp.*
	.venv-lowest/bin/pip install --quiet --no-build-isolation --no-deps .
	rm -rf build/fast build/lib.* build/temp.*
	.venv-lowest/bin/pip install --quiet -r .venv-lowest/run.txt
	.venv-lowest/bin/python -m pytest --numprocesses auto tests/test_docs.py tests/test_threads.py \
		tests/sequences/test_reading.py tests/index/test_mums.py tests/parse/test_cluster.py

# The sdist, and from it a manylinux wheel for each of PYTHONS. Needs Linux.
dist: $(VENV)/installed
	rm -rf dist
	$(INSTALL) build auditwheel patchelf
	$(BIN)/python -m build --sdist
	for python in $(PYTHONS); do \
		$$python -m pip wheel --no-deps --no-cache-dir --wheel-dir dist/linux dist/*.tar.gz || exit; \
	done
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --wheel-dir dist dist/linux/*.whl
	rm -r dist/linux

clean:
	rm -rf build demo dist .venv .venv-sanitize .venv-threads .venv-lowest src/*.egg-info
	find src -name '*.so' -delete
