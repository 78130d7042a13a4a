# Every target fetches what it needs into .venv and build/. See docs/building.md.

PYTHON ?= python3
JOBS ?= $(shell $(PYTHON) -c 'import os; print(os.cpu_count())')

VENV := $(CURDIR)/.venv
export PATH := $(VENV)/bin:$(PATH)
export CMAKE_BUILD_PARALLEL_LEVEL := $(JOBS)
export CTEST_PARALLEL_LEVEL := $(JOBS)
export PIP_DISABLE_PIP_VERSION_CHECK := 1
# pip compiles no bytecode here, so Python must be free to keep that of the modules in use.
unexport PYTHONDONTWRITEBYTECODE
ifneq ($(shell command -v ccache),)
export CMAKE_CXX_COMPILER_LAUNCHER := ccache
export CCACHE_BASEDIR := $(CURDIR)
endif

# Folders are listed too, so that removing a file counts as a change.
SOURCES := pyproject.toml CMakeLists.txt \
  $(shell find cmake cpp/bindings cpp/include cpp/src python -name __pycache__ -prune -o -print)
CPP_FILES := $(shell find cpp examples -name '*.[ch]pp')
DOCTEST := build/include/doctest/doctest.h

# pip builds in build/release, and the C++ tests, clang-tidy and the example reuse what it compiled.
INSTALL = .venv/bin/python -m pip install --quiet --no-compile --no-build-isolation \
  --config-settings=build-dir=build/release \
  $(if $(shell ls -d .venv/headers 2>/dev/null),\
  --config-settings=cmake.define.Python_INCLUDE_DIR="$(VENV)/headers")
CMAKE := .venv/bin/cmake
CONFIGURE := $(CMAKE) -S . --log-level=WARNING \
  -DTAILSHIFT_TESTS=ON -DDOCTEST_INCLUDE_DIR="$(CURDIR)/build/include"
CTEST := .venv/bin/ctest --output-on-failure --no-tests=error --test-dir

.PHONY: demo test test-cpp test-python lint lint-python lint-cpp sanitize sanitize-address \
  sanitize-thread example docs tutorial wheel cross benchmarks tools environment release clean
# The targets share one environment and one build folder. The compilers run in parallel.
.NOTPARALLEL:

demo: .venv/installed
	.venv/bin/tailshift run examples/portfolio.csv --correlation examples/correlation.csv

test: test-cpp test-python

test-cpp: release
	$(CMAKE) --build build/release --target core_tests released
	$(CTEST) build/release

# The workers use every core, so idle BLAS threads would only spin.
test-python: .venv/installed .venv/extra-test
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest --numprocesses=$(JOBS) --dist=loadfile

lint: lint-python lint-cpp

# What stubtest says of every pybind11 class. Its allowlist would hide real faults of those classes.
PYBIND11_NOISE := metaclass differs|__pybind11_native_enum__|__init__ .* does not have \*args

lint-python: .venv/installed .venv/extra-lint
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/lint-imports --no-cache
	.venv/bin/mypy
	! .venv/bin/python -m mypy.stubtest --concise tailshift._core 2>&1 | grep -vE '$(PYBIND11_NOISE)'

lint-cpp: release .venv/extra-lint
	@.venv/bin/clang-format --dry-run --Werror $(CPP_FILES)
	@echo $(filter %.cpp,$(CPP_FILES)) | xargs -n 1 -P $(JOBS) .venv/bin/clang-tidy --quiet -p build/release

sanitize: sanitize-address sanitize-thread

sanitize-address: SANITIZERS := address,undefined,float-cast-overflow
sanitize-thread: SANITIZERS := thread
# Only tests that start threads can race.
sanitize-thread: CONFIGURE += \
  -DTAILSHIFT_TEST_FILES="$(shell cd cpp/tests && grep -l thread test_*.cpp | paste -sd ';')"
# At -O1, the instrumented plain kernels take five times as long to compile.
sanitize-address sanitize-thread: tools
	$(CONFIGURE) -B build/$@ -GNinja -DCMAKE_BUILD_TYPE=None -DTAILSHIFT_PRECOMPILE=ON \
	  -DCMAKE_CXX_FLAGS="-Og -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=$(SANITIZERS) -fno-sanitize-recover=all"
	$(CMAKE) --build build/$@ --target core_tests
	$(CTEST) build/$@ --exclude-regex '^released$$'

example: .venv/installed
	rm -rf build/prefix
	$(CMAKE) --install build/release --component cpp --prefix build/prefix >/dev/null
	$(CMAKE) -S examples/cpp -B build/example -GNinja -DCMAKE_PREFIX_PATH="$(CURDIR)/build/prefix"
	$(CMAKE) --build build/example
	build/example/quantiles

docs: .venv/installed .venv/extra-docs
	rm -rf docs/reference
	.venv/bin/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/site
	@echo "The site is at build/site/index.html."

tutorial: .venv/installed .venv/extra-test
	.venv/bin/python tools/tutorial.py

wheel:
	tools/check-wheel $(PYTHON)

QEMU := qemu-aarch64 -L /usr/aarch64-linux-gnu
cross: release
	@command -v aarch64-linux-gnu-g++ && command -v qemu-aarch64 || \
	  { echo "First: apt-get install g++-aarch64-linux-gnu qemu-user" >&2; exit 1; }
	$(CONFIGURE) -B build/cross -GNinja -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_CROSSCOMPILING_EMULATOR="$(subst $() ,;,$(QEMU))"
	$(CMAKE) --build build/cross
	$(CTEST) build/cross
	$(CMAKE) --build build/release --target fingerprint
	build/release/cpp/tests/fingerprint >build/cross/native.txt
	$(QEMU) build/cross/cpp/tests/fingerprint | diff build/cross/native.txt -

benchmarks: .venv/installed .venv/extra-benchmark
	.venv/bin/python benchmarks/run.py

clean:
	rm -rf .venv build dist wheelhouse

tools: .venv/tools $(DOCTEST)

# What every check needs, in one installation where the targets would make four.
environment: .venv/tools
	$(INSTALL) ".[test,lint,docs]"
	@touch .venv/installed .venv/extra-test .venv/extra-lint .venv/extra-docs

release: .venv/installed $(DOCTEST)
	@[ -f build/release/CMakeCache.txt ] || $(INSTALL) .
	$(CONFIGURE) -B build/release -DCMAKE_EXPORT_COMPILE_COMMANDS=ON

.venv/tools:
	tools/make-venv $(PYTHON) .venv
	.venv/bin/python -m pip install --quiet --no-compile "scikit-build-core>=0.10" "pybind11>=3.0" cmake ninja
	@touch $@

.venv/installed: .venv/tools $(SOURCES)
	@echo "Building tailshift. The first time, this takes a few minutes."
	$(INSTALL) .
	@touch $@

.venv/extra-%: pyproject.toml | .venv/installed
	$(INSTALL) ".[$*]"
	@touch $@

# A copy, because the cross compiler must not search /usr/include.
$(DOCTEST):
	mkdir -p $(@D)
	cp /usr/include/doctest/doctest.h $@ 2>/dev/null || { \
	  tools/unpack-debian doctest-dev build/debian && cp build/debian/usr/include/doctest/doctest.h $@; }
