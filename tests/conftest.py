import contextlib
import gc
import io
import json
import logging
import os
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
import recipes
import stand_in
import torch
from hypothesis import settings

import spikerl
from spikerl.cli import main as cli
from spikerl.engines.fused.threads import Threads
from spikerl.reporting.gallery import Gallery

gc.set_threshold(100_000)  # as the commands do
settings.register_profile("quick", max_examples=20, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# The tests themselves run in parallel; idle threads of theirs would only spin on the other cores.
torch.set_num_threads(1)
os.environ["OMP_NUM_THREADS"] = "1"

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
STORED = ROOT / "tests" / "stored_runs"
XOR = torch.tensor([[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]])
CUDA = pytest.param("cuda", marks=pytest.mark.cuda)
every_engine = pytest.mark.parametrize("engine", ["fused", "torch", CUDA])
compiled_engines = pytest.mark.parametrize("engine", ["fused", CUDA])


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run the CUDA kernel on a real device")


@pytest.fixture(autouse=True)
def cuda_stand_in(request):
    """In a test with that mark, engine=cuda takes networks on the CPU, and must not give up."""
    if not request.node.get_closest_marker("cuda"):
        yield
        return
    on_a_gpu = request.config.getoption("gpu")
    load = stand_in.through_a_gpu if on_a_gpu else stand_in.through_the_shim
    with stand_in.kernels_from(load), mock.patch("spikerl.engines.cuda.engine.log") as log:
        yield
    log.warning.assert_not_called()


def lone_neuron(neuron=None):
    """A network whose one neuron receives its input as a current in µA/cm²."""
    network = spikerl.Network(1, 1, 0, neuron=neuron)
    network.input_weight.fill_(0.1)
    return network


def request_of(simulator, network, inputs, **options):
    """What the simulator would ask of its engine."""
    stopped = mock.patch("spikerl.engines.simulator.check_fits", side_effect=LookupError)
    with stopped as check, pytest.raises(LookupError):
        simulator.run(network, inputs, **options)
    return check.call_args.args[0]


class Onward(spikerl.Task):
    """Fire as much as can be, in a network that runs on."""

    n_inputs, n_outputs, spikes, carries_state = 2, 3, "all", True

    def sample(self, start, count, generator):
        return spikerl.Batch(torch.rand(count, 2, generator=generator), torch.zeros(count))

    def score(self, batch, rollout):
        self.start = rollout.start
        return spikerl.Score(-rollout.rates(1.0, 5.0, slice(3)).mean(2))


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


def status(folder):
    return json.loads((folder / "summary.json").read_text())["status"]


def without_figures():
    return mock.patch.multiple(Gallery, draw=mock.DEFAULT, results=mock.DEFAULT)


def only_the_tasks_figures():
    draw = Gallery.draw

    def some(self, name, *others):
        if name not in ("traces_and_raster_before", "weight_matrix", "learning_curves"):
            draw(self, name, *others)

    return mock.patch.object(Gallery, "draw", some)


@pytest.fixture(autouse=True)
def brief_validations(monkeypatch):
    """Or a short run of control would spend most of its time on them."""
    monkeypatch.setattr("spikerl.tasks.control.evaluation._VALIDATION_STEPS", 100)


@pytest.fixture
def fit(tmp_path, monkeypatch):
    """spikerl.fit in an empty folder, without figures."""
    monkeypatch.chdir(tmp_path)
    with without_figures():
        yield spikerl.fit


def composed_once(argv):
    """Hydra first composes a config only to see if it is a sweep, which takes 0.3 s."""
    if any(word in argument for argument in argv for word in ("experiment=sweep", "--c", "-cd")):
        return contextlib.nullcontext()
    return mock.patch("hydra._internal.hydra.Hydra.get_mode", return_value=None)


def command(name, folder, *arguments, figures=False):
    """Run a command in this process, and without its figures unless asked: each takes seconds."""
    key = "hydra.sweep.dir" if "-m" in arguments else "hydra.run.dir"
    argv = [name, *map(str, arguments), *([f"{key}={folder}"] if folder else [])]
    output, error = io.StringIO(), None
    with (
        mock.patch.object(sys, "argv", argv),
        mock.patch.dict(os.environ),
        contextlib.redirect_stdout(output),
        composed_once(argv),
        {False: without_figures, True: only_the_tasks_figures, "all": contextlib.nullcontext}[
            figures
        ](),
    ):
        os.environ.pop("HYDRA_FULL_ERROR", None)
        try:
            cli.main(name)
        except SystemExit as stop:
            error = None if stop.code in (0, None) else str(stop.code)
        finally:
            logging.getLogger().handlers.clear()
    assert "could not be made" not in output.getvalue(), output.getvalue()
    return Outcome(folder, output.getvalue(), error)


@pytest.fixture(scope="session")
def recipe_data(tmp_path_factory):
    return recipes.write_data(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="session")
def default_run(tmp_path_factory):
    return command("train", tmp_path_factory.mktemp("runs") / "default run é", figures="all")


@pytest.fixture
def busy_threads(monkeypatch):
    """Splits all work, however small, and starts its parts together. Holds what was split."""
    each, split = Threads.each, set()

    def together(self, function, calls, **options):
        barrier = threading.Barrier(len(calls), timeout=60)

        def call(*arguments):
            barrier.wait()
            function(*arguments)

        if len(calls) > 1:
            split.add(function.__name__.rpartition("_")[0])
        each(self, call, calls, **options)

    monkeypatch.setattr(Threads, "each", together)
    monkeypatch.setattr("spikerl.engines.fused.threads._WORTH_A_THREAD", 1)
    return split
