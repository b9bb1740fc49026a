PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# One thread for each test process, of which there is one for each core.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 TF_NUM_INTRAOP_THREADS=1

PYTEST := pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# pyenv's shim needs to be told the version.
PYTHON_3_13 ?= PYENV_VERSION=3.13 python3.13
# QUICK=1 runs a part of the suite in the two other environments, without the extras.
ifdef QUICK
PART := $(shell cat .ci/quick_tests)
OTHER := quick
OTHER_PACKAGES := --editable . hypothesis ipython pytest pytest-xdist
else
OTHER := full
OTHER_PACKAGES := --editable '.[dev]'
endif
# uv installs TensorFlow in a fraction of pip's time.
INSTALL_OTHER = $(@D)/bin/pip install --quiet uv && \
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python $(OTHER_PACKAGES)
# PyPI's PyTorch for Linux is built for CUDA, and takes gigabytes. TORCH_INDEX names another index.
TORCH := torch==2.13.0 $(if $(TORCH_INDEX),--index-url $(TORCH_INDEX))
RUN_NOTEBOOKS = PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python .ci/run_notebooks.py notebooks/*.ipynb

.PHONY: demo test test-oldest test-python3.13 test-jax test-torch lint docs notebooks refresh-notebooks wheel

demo: $(VENV)/installed
	$(BIN)/sleepzoo demo

test: $(VENV)/installed-dev
	$(ONE_THREAD) $(BIN)/$(PYTEST)

test-oldest: .venv-oldest/installed-$(OTHER)
	$(ONE_THREAD) .venv-oldest/bin/$(PYTEST) $(PART)

test-python3.13: .venv-python3.13/installed-$(OTHER)
	$(ONE_THREAD) .venv-python3.13/bin/$(PYTEST) $(PART)

test-jax test-torch: test-%: .venv-backends/installed
	$(ONE_THREAD) KERAS_BACKEND=$* .venv-backends/bin/$(PYTEST) $$(cat .ci/backend_tests)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy weights
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict

notebooks: $(VENV)/installed-dev
	$(RUN_NOTEBOOKS)

refresh-notebooks: $(VENV)/installed-dev
	$(RUN_NOTEBOOKS) --save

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

# Every package at the lower bound that setup.cfg gives it, even where YASA asks for more.
.venv-oldest/installed-$(OTHER): setup.cfg
	$(PYTHON) -m venv $(@D)
	sed -nE '/^python_requires/d; s/^(.* )?([A-Za-z0-9_-]+)(\[.*\])?>=([0-9.]+)(,<.*)?$$/\2\3==\4/p' setup.cfg >$(@D)/bounds.txt
	$(INSTALL_OTHER) --override $(@D)/bounds.txt
	touch $@

.venv-python3.13/installed-$(OTHER): setup.cfg
	$(PYTHON_3_13) -m venv $(@D)
	$(INSTALL_OTHER)
	touch $@

# JAX and PyTorch, and no TensorFlow, so that a stray import of it fails.
.venv-backends/installed: setup.cfg
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet $(TORCH)
	$(@D)/bin/pip install --quiet uv
	echo "tensorflow; sys_platform == 'none'" >$(@D)/without.txt
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python --override $(@D)/without.txt \
		--editable . jax hypothesis pytest pytest-xdist
	touch $@
