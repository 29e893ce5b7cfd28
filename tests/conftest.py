import contextlib
import io
import json
import logging
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import torch
from hypothesis import settings

import spikerl
from spikerl.cli import main as cli
from spikerl.reporting.gallery import Gallery

settings.register_profile("quick", max_examples=20, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# The tests themselves run in parallel; idle threads of theirs would only spin on the other cores.
torch.set_num_threads(1)
os.environ["OMP_NUM_THREADS"] = "1"

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
STORED = ROOT / "tests" / "stored_runs"
XOR = torch.tensor([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
both_engines = pytest.mark.parametrize("engine", ["fused", "torch"])


def lone_neuron(neuron=None):
    """A network whose one neuron receives its input as a current in µA/cm²."""
    network = spikerl.Network(1, 1, 0, neuron=neuron)
    network.input_weight.fill_(0.1)
    return network


def trained(task, episodes, network=None, simulator=None, **options):
    network = network or spikerl.Network(task.n_inputs, task.n_outputs)
    optimizer = spikerl.RewardOptimizer(network)
    simulator = simulator or spikerl.Simulator()
    spikerl.Trainer(network, task, simulator, optimizer, **options).train(episodes)
    return network


@dataclass
class Outcome:
    folder: Path
    output: str
    error: str | None  # what the command exited with

    @property
    def summary(self):
        assert self.error is None, self.error
        return json.loads((self.folder / "summary.json").read_text())


def without_figures():
    return mock.patch.multiple(Gallery, draw=mock.DEFAULT, results=mock.DEFAULT)


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """spikerl.fit in an empty folder, without figures."""
    monkeypatch.chdir(tmp_path)
    with without_figures():
        yield spikerl.fit


def command(name, folder, *arguments, figures=False):
    """Run a command in this process, and without its figures unless asked: each takes seconds."""
    key = "hydra.sweep.dir" if "-m" in arguments else "hydra.run.dir"
    argv = [name, *map(str, arguments), *([f"{key}={folder}"] if folder else [])]
    output, error = io.StringIO(), None
    with (
        mock.patch.object(sys, "argv", argv),
        mock.patch.dict(os.environ),
        contextlib.redirect_stdout(output),
        contextlib.nullcontext() if figures else without_figures(),
    ):
        os.environ.pop("HYDRA_FULL_ERROR", None)
        try:
            cli.main(name)
        except SystemExit as stop:
            error = None if stop.code in (0, None) else str(stop.code)
        finally:
            logging.getLogger().handlers.clear()
    assert figures == "may fail" or "could not be made" not in output.getvalue(), output.getvalue()
    return Outcome(folder, output.getvalue(), error)


@pytest.fixture(scope="session")
def default_run(tmp_path_factory):
    return command("train", tmp_path_factory.mktemp("runs") / "default run é", figures=True)
