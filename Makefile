# Each target sets up what it needs in .venv. Only Python 3.11+ and a C++20 compiler are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
SITE = $(shell $(BIN)/python -c "import sysconfig; print(sysconfig.get_path('purelib'))")
CORE := CMakeLists.txt $(shell find cpp -name '*.?pp')
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint bench bench-commits validation reference sanitize aarch64 wheel windows test-windows bench-windows clean

demo: $(VENV)/.core
	$(BIN)/equivalens run python/equivalens/examples/vniim-2007.toml --validate --seed 1

test: $(VENV)/.core $(VENV)/.group-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.core $(VENV)/.group-test $(VENV)/.group-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict python/equivalens
	$(BIN)/lint-imports
	$(BIN)/python scripts/private_attributes.py
	$(BIN)/clang-format --dry-run --Werror $(filter cpp/%,$(CORE))

bench: $(VENV)/.core $(VENV)/.group-peers
	$(BIN)/python -m benchmarks.compare $(ROWS)

# Builds both commits, and fails if a benchmark is over a fifth slower or larger in the newer one.
OLD ?= HEAD~1
NEW ?= HEAD
bench-commits: $(VENV)/.group-check
	$(BIN)/asv machine --yes > /dev/null
	EQUIVALENS_SKIP_MISSING=1 $(BIN)/asv continuous --factor 1.2 --split --interleave-rounds \
	  $(if $(ONLY),--bench '$(ONLY)') $(OLD) $(NEW)

validation: $(VENV)/.core
	$(BIN)/python tests/validation_page.py

reference: $(VENV)/.core
	$(BIN)/python tests/reference_page.py

sanitize: $(VENV)/.core $(VENV)/.group-test
	scripts/sanitize $(BIN)/python

# Needs Debian's g++-aarch64-linux-gnu and qemu-user, or their like.
aarch64: $(VENV)/.tools
	$(BIN)/cmake -B build/aarch64 -G Ninja -DEQUIVALENS_EXAMPLE=ON -DEQUIVALENS_WERROR=ON \
	  -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
	  -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ -DCMAKE_PREFIX_PATH=$(SITE)
	$(BIN)/cmake --build build/aarch64
	qemu-aarch64 -L /usr/aarch64-linux-gnu build/aarch64/fit_and_simulate

wheel: $(VENV)/.group-wheel
	rm -rf build/untagged
	$(PIP) wheel --no-deps --no-build-isolation -Cbuild-dir=build/wheel -w build/untagged .
	$(BIN)/auditwheel repair --wheel-dir dist build/untagged/*.whl

# PYTHONS="3.12 3.13" chooses the versions. By default all are built, and the newest is tested.
windows: $(VENV)/.group-windows
	$(BIN)/python scripts/windows.py build --python $(PYTHONS)

test-windows: $(VENV)/.group-windows
	$(BIN)/python scripts/windows.py test --python $(PYTHONS)

bench-windows: $(VENV)/.core $(VENV)/.group-windows
	$(BIN)/python scripts/windows.py bench --python $(PYTHONS)

clean:
	rm -rf $(VENV) build dist

$(VENV)/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) install --upgrade 'pip>=25.1'
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('$<', 'rb'))['build-system']['requires'], sep='\n')" > $(VENV)/build.txt
	$(PIP) install -r $(VENV)/build.txt cmake ninja
	touch $@

$(VENV)/.core: $(VENV)/.tools $(CORE)
	@echo "Compiling the core, which takes a few minutes the first time."
	$(PIP) install --no-build-isolation --editable . -Cbuild-dir=build/core $(BUILD_OPTIONS)
	touch $@

$(VENV)/.group-%: $(VENV)/.tools
	$(PIP) install --group $*
	touch $@
