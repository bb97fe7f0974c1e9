# Every target does its own set-up in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NATIVE = $(shell find csrc -type f) $(wildcard phc/_native/*.pyx phc/_native/*.pxd) setup.py
KERNELS = $(filter-out csrc/adapters/% csrc/tests/%,$(wildcard csrc/*/*.c))
C_FILES = $(shell find csrc examples bench tests -name '*.[ch]' -o -name '*.cc' -o -name '*.hpp')
WARNINGS = -Wall -Wextra -Wpedantic -Wshadow -Wstrict-prototypes -Werror

.PHONY: build demo test lint format bench clean

build: $(VENV)/built

demo: build
	$(BIN)/python examples/demo.py

test: $(VENV)/has-dev build
	$(BIN)/python -m pytest -n auto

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

bench: $(VENV)/has-bench build
	$(BIN)/python -m bench

clean:
	rm -rf build dist $(VENV) *.egg-info phc/_native/*.so phc/_libphc

$(VENV)/has-tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade 'setuptools>=77' 'Cython>=3.1'
	touch $@

$(VENV)/built: $(NATIVE) pyproject.toml $(VENV)/has-tools
	$(BIN)/pip install --quiet --no-build-isolation --editable .
	touch $@

$(VENV)/has-%: pyproject.toml $(VENV)/has-tools
	$(BIN)/pip install --quiet --no-build-isolation --editable '.[$*]'
	touch $@ $(VENV)/built
