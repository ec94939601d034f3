# Each target does its own set-up, in .venv. docs/development.md describes them.
PYTHON ?= python3
TORCH ?= torch==2.13.0
CLANG ?= clang++-16

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
# The build folder is kept, so that only what changed is compiled again.
EDITABLE := SKBUILD_BUILD_DIR=build/release $(PIP) --no-build-isolation --editable
LIBRARY := flcva_torch/_flcva.so
CXX_FILES := $(shell find csrc tests -name '*.cpp' -o -name '*.h')
DIFFERENTIAL_TESTS := $(addprefix tests/search/test_,search.py proofs.py token_models.py)
SANITIZED_TESTS := tests/lexicon/test_fuzz.py tests/lexicon/test_lexicon.py \
	tests/lexicon/test_storage.py tests/ngram $(DIFFERENTIAL_TESTS)

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: build demo test test-slow test-peers sanitize sanitized-library cross cross-arm \
	cross-windows cross-clang wheel lint format benchmark clean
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

cross: cross-arm cross-windows cross-clang

cross-arm: .venv/tools.done
	cmake -S . -B build/arm -G Ninja -DCMAKE_SYSTEM_NAME=Linux \
		-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++
	cmake --build build/arm --target _flcva test_kernels
	qemu-aarch64 -L /usr/aarch64-linux-gnu build/arm/test_kernels

cross-windows: .venv/tools.done
	cmake -S . -B build/windows -G Ninja -DCMAKE_SYSTEM_NAME=Windows \
		-DCMAKE_CXX_COMPILER=x86_64-w64-mingw32-g++-posix
	cmake --build build/windows

# Clang with libc++ is what macOS has. Not optimising saves time, and finds the same errors.
cross-clang: .venv/tools.done
	cmake -S . -B build/clang -G Ninja -DCMAKE_BUILD_TYPE=None \
		-DCMAKE_CXX_COMPILER=$(CLANG) -DCMAKE_CXX_FLAGS=-stdlib=libc++
	cmake --build build/clang --target _flcva test_kernels
	build/clang/test_kernels

# auditwheel gives it the oldest manylinux tag that its symbols allow. It has no library to patch in.
wheel: .venv/wheel.done
	rm -rf build/wheel dist/*.whl
	$(BIN)/python -m build --wheel --no-isolation -Cbuild-dir=build/wheel --outdir build/wheel
	$(BIN)/auditwheel repair --patcher none --wheel-dir dist build/wheel/*.whl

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

.venv/wheel.done: .venv/tools.done
	$(PIP) "auditwheel>=6.8" build
	@touch $@
