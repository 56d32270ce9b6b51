# Each target builds the environment it needs: .venv for Sionna 1.2, .venv-torch for Sionna 2.x,
# and .venv-oldest for the lowest versions that the package claims.
PYTHON ?= python3
BIN := .venv/bin
OLDEST := backend bicm checks contract demapper forms frozen_set plan transmission xla
export TF_CPP_MIN_LOG_LEVEL ?= 2

.PHONY: demo docs test test-slow test-torch test-cuda test-oldest test-install lint tutorials tutorials-torch

demo: .venv/ready
	$(BIN)/python examples/demo.py

# The site, in out/site. A broken link or anchor is an error.
docs: .venv/ready
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning -c docs/site -d out/doctrees . out/site

test: .venv/ready
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m "not slow and not cuda"

test-slow: .venv/ready
	$(BIN)/python -m pytest -q -n 2 -m "slow and not cuda"

test-torch: .venv-torch/ready
	.venv-torch/bin/python -m pytest -q -n 2 --dist loadfile -m "not slow" tests/layers tests/models \
		sionna_parallel_polar/layers sionna_parallel_polar/models
	.venv-torch/bin/python -m pytest -q tests/test_benchmarks.py -k layer_speed

# On a GPU if there is one, and otherwise in an interpreter of PTX and on a stand-in device.
test-cuda: .venv/ready .venv-torch/ready
	.venv-torch/bin/python -m pytest -q -n 2 -m cuda tests/gpu
	.venv-torch/bin/python -m pytest -q -n 2 -m slow tests/models/test_on_a_card.py
	$(BIN)/python -m pytest -q -m cuda tests/layers/test_xla.py

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/python -m pytest -q -n 2 --dist loadfile -m "not slow" -k "not graph" \
		tests/files tests/models/test_advice.py $(OLDEST:%=tests/layers/test_%.py)

test-install: .venv/ready
	PYTHON=$(PYTHON) bash tests/install.sh

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Runs the notebooks without changing them. Add SAVE=--inplace to store fresh outputs.
tutorials: .venv/ready
	TQDM_DISABLE=1 $(BIN)/jupyter execute --timeout=900 $(SAVE) tutorials/*.ipynb

tutorials-torch: .venv-torch/ready
	OMP_NUM_THREADS=1 .venv-torch/bin/jupyter execute --timeout=900 tutorials/*.ipynb

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[tensorflow,dev]"
	touch $@

.venv-torch/ready: pyproject.toml
	$(PYTHON) -m venv .venv-torch
	.venv-torch/bin/python -m pip install --quiet torch==2.13.0 --editable ".[torch,cuda,test,notebooks,dask]"
	touch $@

.venv-oldest/ready: pyproject.toml tests/oldest.txt
	$(PYTHON) -m venv .venv-oldest
	.venv-oldest/bin/python -m pip install --quiet -r tests/oldest.txt --editable ".[test]"
	touch $@
