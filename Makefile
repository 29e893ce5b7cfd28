PYTHON ?= python3
BIN := .venv/bin
CORE := .venv/.core
READY := .venv/.ready
# Python compiles what is imported, which is a small part of what is installed. In compat mode, a
# script beside a clone that is named spikerl imports the package, and not that folder.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt \
	--config-settings editable_mode=compat --editable
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
unexport PYTHONDONTWRITEBYTECODE

.PHONY: train test test-long test-processes test-cuda test-slow test-thorough test-gpu lint docs bench lowest setup

# make train ARGS="experiment=paper seed=1"
train: $(CORE)
	$(BIN)/python -m spikerl.train $(ARGS)

test: $(READY)
	$(PYTEST) -m "not (long or processes or cuda or thorough)" $(ARGS)

# Recipes that train until they have learned, and the manual's commands.
test-long: $(READY)
	$(PYTEST) -m long $(ARGS)

# The wheel, torchrun, launchers, signals, the notebook and torch.compile.
test-processes: $(READY)
	$(PYTEST) -m processes $(ARGS)

# The CUDA kernel without a GPU: compiled by NVRTC, and run on the CPU through g++.
test-cuda: $(READY)
	$(PYTEST) -m cuda $(ARGS)

# Those three at once, which spares each its start.
test-slow: $(READY)
	$(PYTEST) -m "(long or processes or cuda) and not thorough" $(ARGS)

# Slow variants that CI leaves out. Run them before a release.
test-thorough: $(READY)
	$(PYTEST) -m thorough $(ARGS)

test-gpu: $(READY)
	$(BIN)/python -m pytest -m cuda --gpu $(ARGS)
	$(BIN)/python -m benchmarks.speed.cuda

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Open site/index.html. A broken link fails it.
docs: $(READY)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . site
	cp site/README.html site/index.html

bench: $(READY) .venv-peers/.ready
	$(BIN)/python -m benchmarks.speed.compare .venv-peers/bin/python
	$(BIN)/python -m benchmarks.speed.one_trial .venv-peers/bin/python
	$(BIN)/python -m benchmarks.fidelity.exports .venv-peers/bin/python
	$(BIN)/python -m benchmarks.speed.long_trials
	$(BIN)/python -m benchmarks.speed.memory
	$(BIN)/python -m benchmarks.learning.bins
	$(BIN)/python -m benchmarks.speed.scaling
	$(BIN)/python -m benchmarks.speed.training
	$(BIN)/python -m benchmarks.speed.peak
	$(BIN)/python -m benchmarks.speed.agent
	$(BIN)/python -m benchmarks.speed.circuits
	$(BIN)/python -m benchmarks.speed.wide_inputs
	$(BIN)/python -m benchmarks.speed.reading
	$(BIN)/python -m benchmarks.speed.many_spikes

# Trains, resumes and reports with the lowest version of each dependency that is allowed.
lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet $$($(PYTHON) .ci/lowest.py) --editable .
	.venv-lowest/bin/python -m spikerl.train train.episodes=1e4 hydra.run.dir=.venv-lowest/run
	.venv-lowest/bin/python -m spikerl.train train.episodes=2e4 resume=.venv-lowest/run
	.venv-lowest/bin/python -m spikerl.train experiment=table task.path=examples/seeds.csv \
		task.label=variety train.episodes=1e4 hydra.run.dir=.venv-lowest/table
	.venv-lowest/bin/python -m spikerl.report run=.venv-lowest/run

setup: $(READY)

$(CORE): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) ".[dev]"
	$(BIN)/python -m spikerl.get_neurogym
	touch $@ $(CORE)

.venv-peers/.ready: benchmarks/peers/requirements.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement benchmarks/peers/requirements.txt
	touch $@
