# Each target does its own set-up, in .venv. docs/development.md describes them.
PYTHON ?= python3
TORCH ?= torch==2.13.0

BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
LIBRARY := flcva_torch/_flcva.so
CXX_FILES := $(shell find csrc tests -name '*.cpp' -o -name '*.h')
SANITIZED_TESTS := tests/lexicon/test_fuzz.py tests/lexicon/test_lexicon.py \
	tests/lexicon/test_storage.py tests/ngram $(wildcard tests/decoder/test_search*.py)

export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: build demo test test-slow sanitize lint format benchmark clean
.DELETE_ON_ERROR:

build: $(LIBRARY)

demo: .venv/demo.done
	$(BIN)/python examples/demo.py

test: .venv/test.done
	$(BIN)/python -m pytest -m "not slow" $(ARGS)

test-slow: .venv/test.done
	$(BIN)/python -m pytest -m slow $(ARGS)

# Python is not built with ASan, so its runtime is preloaded, with libstdc++ for exceptions. Python
# and torch never free some of their memory, so leaks are left to the tests that measure memory.
sanitize: .venv/test.done
	cmake -S . -B build/sanitize -G Ninja -DFLCVA_SANITIZE=ON -DCMAKE_CXX_COMPILER=g++
	cmake --build build/sanitize
	FLCVA_LIBRARY=$(CURDIR)/build/sanitize/_flcva.so \
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
	$(BIN)/python -m pytest --capture=sys -m "not slow and not unsanitized" \
		$(or $(ARGS),$(SANITIZED_TESTS))

lint: .venv/lint.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(CXX_FILES)
	$(BIN)/mypy

format: .venv/lint.done
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(CXX_FILES)

benchmark: .venv/benchmarks.done
	@$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist $(LIBRARY)

# torch comes first, or whatever needs it would choose the version.
.venv/torch.done:
	$(PYTHON) -m venv .venv
	$(PIP) "$(TORCH)"
	$(PIP) scikit-build-core cmake ninja
	@touch $@

# An editable install that keeps its build folder, so that only what changed is compiled again.
# The folders of csrc are listed too: they change when a file is removed.
$(LIBRARY): .venv/torch.done pyproject.toml CMakeLists.txt $(shell find csrc)
	SKBUILD_BUILD_DIR=build/release $(PIP) --no-build-isolation --editable .
	install build/release/_flcva.so $@

.venv/demo.done: | $(LIBRARY)
	$(PIP) wordfreq
	@touch $@

# The package is installed by now, so pip fetches only what the extra adds.
.venv/lint.done: pyproject.toml | $(LIBRARY)
	$(PIP) "flcva-torch[lint,lightning,plot]"
	@touch $@

.venv/test.done .venv/benchmarks.done: .venv/%.done: pyproject.toml | $(LIBRARY)
	$(PIP) "flcva-torch[$*]"
	$(PIP) --no-deps pyctcdecode==0.5.0
	@touch $@
