# Every target does its own set-up in .venv.

PYTHON ?= python3
VENV ?= .venv
AARCH64_CC ?= aarch64-linux-gnu-gcc
BIN = $(VENV)/bin
NATIVE = $(shell find csrc -type f) $(wildcard phc/_native/*.pyx phc/_native/*.pxd) setup.py
KERNELS = $(filter-out csrc/adapters/% csrc/tests/%,$(wildcard csrc/*/*.c))
C_FILES = $(filter-out tests/compatibility/%/phc.h, \
    $(shell find csrc examples bench tests -name '*.[ch]' -o -name '*.cc' -o -name '*.hpp'))
WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Werror

.PHONY: build demo test test-install test-oldest test-aarch64 lint format docs bench clean

build: $(VENV)/has-plot $(VENV)/built

demo: build
	$(BIN)/python examples/demo.py

# Each worker takes a run of neighbouring tests, which share their fixtures. One that runs out takes
# over half of another's remaining tests.
test: $(VENV)/has-dev build
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest -n auto --dist worksteal

# The last commit as a wheel, a source archive and a git URL. ROUTES=wheel tries only the first.
test-install:
	PYTHON=$(PYTHON) sh tests/install/routes.sh $(ROUTES)

test-oldest:
	PIP_CONSTRAINT=tests/install/oldest.txt $(MAKE) test VENV=build/oldest

# The portable path on another processor. It needs cmake and Debian's gcc-aarch64-linux-gnu,
# libc6-dev-arm64-cross and qemu-user.
test-aarch64:
	cmake -S csrc -B build/aarch64 -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_C_COMPILER=$(AARCH64_CC) \
	    -DCMAKE_C_FLAGS='$(WARNINGS)'
	cmake --build build/aarch64 --target phc_static
	for file in csrc/tests/test_*.c; do \
	    $(AARCH64_CC) -std=c11 -O2 -ffp-contract=off -static -Icsrc -Icsrc/include $$file \
	        build/aarch64/libphc.a -lm -o build/aarch64/test \
	    && qemu-aarch64 build/aarch64/test && echo "$$file passed" || exit 1; \
	done

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	for file in $(KERNELS); do \
	    $(CC) -std=c11 -O2 $(WARNINGS) -Icsrc -Icsrc/include -c $$file -o /dev/null || exit 1; \
	done

format: $(VENV)/has-dev
	$(BIN)/ruff check --fix --select I .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(C_FILES)

# The manual as a site, in build/docs. A warning fails it.
docs: $(VENV)/has-docs build
	$(BIN)/sphinx-build -W --keep-going -q -E -c docs/site docs build/docs

bench: $(VENV)/has-bench build
	$(BIN)/python -m bench

clean:
	rm -rf build dist $(VENV) *.egg-info phc/_native/*.so phc/_libphc docs/reference

$(VENV)/has-tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade 'setuptools>=77' 'Cython>=3.1'
	touch $@

# Only this rule compiles the package. pip would compile it again for each extra, so the next rule
# installs the requirements of an extra by their names.
$(VENV)/built: $(NATIVE) pyproject.toml $(VENV)/has-tools
	$(BIN)/pip install --quiet --no-build-isolation --no-deps --editable .
	touch $@

$(VENV)/has-%: pyproject.toml $(VENV)/has-tools
	$(BIN)/python tests/install/requirements.py $* >$@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@
