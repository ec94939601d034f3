# Each target does its own set-up, in .venv. docs/development.md describes them.
PYTHON ?= python3
TORCH ?= torch==2.13.0
CLANG ?= clang++-16
CONDA ?= micromamba

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
# The build folder is kept, so that only what changed is compiled again.
EDITABLE := SKBUILD_BUILD_DIR=build/release $(PIP) --no-build-isolation --editable
LIBRARY := flcva_torch/_flcva.so
CXX_FILES := $(shell find csrc tests -name '*.cpp' -o -name '*.h')
DIFFERENTIAL_TESTS := $(addprefix tests/search/test_,search.py proofs.py token_models.py)
SANITIZED_TESTS := tests/lexicon/test_fuzz.py tests/lexicon/test_lexicon.py \
	tests/lexicon/test_storage.py tests/ngram $(DIFFERENTIAL_TESTS)
WORKFLOW := .github/workflows/wheels.yml
MANYLINUX := $(CURDIR)/build/manylinux
# Makes the folder $(1), with the packages $(2) of conda-forge in it.
conda-create = $(if $(shell command -v $(CONDA)),,$(error This needs micromamba, or CONDA=conda)) \
	$(CONDA) create --quiet --yes --override-channels --channel conda-forge --prefix $(1) $(2)

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: build demo test test-slow test-peers test-arm sanitize sanitized-library cross \
	cross-arm cross-windows cross-macos cross-clang wheel workflow lint format benchmark clean
.DELETE_ON_ERROR:

build: $(LIBRARY)

demo: .venv/demo.done
	$(BIN)/python examples/demo.py

test: .venv/test.extra
	$(BIN)/python -m pytest -m "not slow" $(ARGS)

test-slow: .venv/test.extra .venv/examples.extra .venv/wheel.done
	$(BIN)/python -m pytest -m slow $(ARGS)

test-peers: .venv/test.extra .venv/examples.extra .venv/peers.done
	$(BIN)/python -m pytest tests/peers $(ARGS)

test-arm: cross-arm build/arm-python.done
	FLCVA_LIBRARY=$(CURDIR)/build/arm/_flcva.so \
	qemu-aarch64 -cpu neoverse-n1 -L build/arm-python build/arm-python/usr/bin/python3 -I \
		-m pytest -m "not slow" $(or $(ARGS),$(DIFFERENTIAL_TESTS))

# Python is not built with ASan, so its runtime is preloaded, with libstdc++ for exceptions. Python
# and torch never free some of their memory, so leaks are left to the tests that measure memory.
sanitize: .venv/test.extra sanitized-library
	FLCVA_LIBRARY=$(CURDIR)/build/sanitize/_flcva.so \
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
	$(BIN)/python -m pytest --capture=sys -m "not slow and not unsanitized" \
		$(or $(ARGS),$(SANITIZED_TESTS))

sanitized-library: .venv/tools.done
	cmake -S . -B build/sanitize -G Ninja -DFLCVA_SANITIZE=ON -DCMAKE_CXX_COMPILER=g++
	cmake --build build/sanitize

cross: cross-arm cross-windows cross-macos cross-clang

cross-arm: .venv/tools.done
	cmake -S . -B build/arm -G Ninja -DCMAKE_SYSTEM_NAME=Linux \
		-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
	cmake --build build/arm --target _flcva test_kernels
	qemu-aarch64 -L /usr/aarch64-linux-gnu build/arm/test_kernels

cross-windows: .venv/tools.done
	cmake -S . -B build/windows -G Ninja -DCMAKE_SYSTEM_NAME=Windows \
		-DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
	cmake --build build/windows

# Zig is a Clang that comes with macOS's headers, in which int64_t is not ptrdiff_t. It has its own
# cache. Not optimising saves time, and finds the same errors.
cross-macos: export ZIG_GLOBAL_CACHE_DIR := $(CURDIR)/build/macos/zig
cross-macos: .venv/zig.done
	cmake -S . -B build/macos -G Ninja -DCMAKE_BUILD_TYPE=None -DCMAKE_SYSTEM_NAME=Darwin \
		-DCMAKE_CXX_COMPILER="python-zig;c++;-target;aarch64-macos.11.0" \
		-DCMAKE_CXX_CREATE_STATIC_LIBRARY="python-zig ar rcs <TARGET> <OBJECTS>" \
		-DCMAKE_CXX_COMPILER_LAUNCHER= -DCMAKE_CXX_FLAGS=-g0 -DCMAKE_MODULE_LINKER_FLAGS=-shared
	cmake --build build/macos

# The oldest Clang that is supported. It also runs the x86 kernels, which Clang builds on Windows.
cross-clang: .venv/tools.done
	cmake -S . -B build/clang -G Ninja -DCMAKE_BUILD_TYPE=None \
		-DCMAKE_CXX_COMPILER=$(CLANG) -DCMAKE_CXX_FLAGS=-stdlib=libc++
	cmake --build build/clang --target _flcva test_kernels
	build/clang/test_kernels

# GCC's own specs replace conda's, which would put the compiler's folder in the library's RPATH.
# auditwheel fails if a symbol is too new for the tag. It has no library to patch in.
wheel: build/manylinux.done .venv/wheel.done
	rm -rf build/wheel dist/*.whl
	CXX=$(MANYLINUX)/gcc/bin/x86_64-conda-linux-gnu-g++ \
	LDFLAGS="-specs=builtin.specs -L$(MANYLINUX) -Wl,--exclude-libs,libstdc++.a" \
	$(BIN)/python -m build --wheel --no-isolation -Cbuild-dir=build/wheel --outdir build/wheel
	$(BIN)/auditwheel repair --plat manylinux_2_28_x86_64 --only-plat --patcher none \
		--wheel-dir dist build/wheel/*.whl

# The workflow cannot run here. This checks its syntax, and that each runner has one wheel to build.
workflow: .venv/workflow.done
	.venv/actionlint/bin/actionlint $(WORKFLOW)
	test "$$(for platform in linux macos windows; do \
		$(BIN)/cibuildwheel --print-build-identifiers --platform $$platform --archs all; \
	done | cut -d- -f2 | xargs)" = "manylinux_x86_64 manylinux_aarch64 macosx_arm64 win_amd64"

lint: .venv/lint.extra .venv/lightning.extra .venv/plot.extra
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/lint-imports
	$(BIN)/python tools/check_layers.py csrc
	$(BIN)/mypy

format: .venv/lint.extra
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(CXX_FILES)

benchmark: .venv/peers.done
	@$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist $(LIBRARY)

.venv/tools.done:
	$(PYTHON) -m venv .venv
	$(PIP) scikit-build-core cmake ninja
	@touch $@

# torch comes before the project, or whatever needs it would choose the version.
.venv/torch.done: .venv/tools.done
	$(PIP) "$(TORCH)"
	@touch $@

# The folders of csrc are listed too: they change when a file is removed.
$(LIBRARY): .venv/torch.done pyproject.toml CMakeLists.txt $(shell find csrc)
	$(EDITABLE) .
	@touch $@

# An extra of pyproject.toml, installed from the checkout.
.venv/%.extra: pyproject.toml | $(LIBRARY)
	$(EDITABLE) ".[$*]"
	@touch $@ $(LIBRARY)

# Without build isolation, the peers that come as source find their build tools here.
.venv/benchmarks.extra: .venv/cython.done
.venv/cython.done: .venv/tools.done
	$(PIP) cython setuptools wheel
	@touch $@

.venv/peers.done: .venv/benchmarks.extra
	$(PIP) --no-deps pyctcdecode==0.5.0 theanolm==1.3.2
	@touch $@

.venv/demo.done: | $(LIBRARY)
	$(PIP) wordfreq
	@touch $@

.venv/zig.done: .venv/tools.done
	$(PIP) ziglang==0.17.0
	@touch $@

.venv/wheel.done: .venv/tools.done
	$(PIP) "auditwheel>=6.8" build
	@touch $@

.venv/workflow.done: .venv/tools.done $(WORKFLOW)
	$(call conda-create,$(CURDIR)/.venv/actionlint,actionlint=1.7.12)
	$(PIP) cibuildwheel==$$(sed -n 's|.*pypa/cibuildwheel@v||p' $(WORKFLOW))
	@touch $@

# A compiler for glibc 2.28. As in the manylinux images, "libstdc++.so" is a linker script: it takes
# all that it can from the shared library of GCC 8, and the few newer functions from the static one.
build/manylinux.done:
	$(if $(filter-out Linux x86_64,$(shell uname -sm)),$(error This needs Linux on x86-64))
	$(call conda-create,$(MANYLINUX)/gcc,gxx_impl_linux-64=12.4.0 sysroot_linux-64=2.28)
	$(call conda-create,$(MANYLINUX)/runtime,libstdcxx-ng=8.5.0)
	echo 'INPUT("$(MANYLINUX)/runtime/lib/libstdc++.so.6" -l:libstdc++.a)' >$(MANYLINUX)/libstdc++.so
	@touch $@

build/arm-python.done: tools/arm_python.sh | .venv/tools.done
	tools/arm_python.sh build/arm-python
	@touch $@
