PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One thread for each test process, of which there is one for each core.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1

.PHONY: demo test lint docs notebooks wheel

demo: $(VENV)/installed
	$(BIN)/sleepzoo demo

test: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy weights
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

# An empty cache, so that no stored fold stands in for a run.
notebooks: $(VENV)/installed-dev
	cache=$$(mktemp -d) && trap 'rm -rf "$$cache"' EXIT && \
	PATH="$(abspath $(BIN)):$$PATH" SLEEPZOO_OFFLINE=1 SLEEPZOO_HOME="$$cache" \
	$(BIN)/jupyter-execute notebooks/*.ipynb

wheel: $(VENV)/installed-dev
	PYTHON=$(abspath $(BIN))/python bash .ci/check_wheel

$(VENV)/installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
