"""Settings that act or are warned of, and what a run says that it did."""

import json
import logging
import re

import numpy as np
import pytest
import torch
from conftest import ROOT, STORED, command, without_figures
from scipy.special import exprel

import spikerl
from spikerl.reporting.methods.models import describe_cell
from spikerl.reporting.methods.tasks.base import draws
from spikerl.runs.records import write_report

DEPRESSING = f"{ROOT}/examples/depressing.py:Depressing"
TRIALS = [
    "experiment=trials",
    f"task.path={STORED / 'v3_joint' / 'data.npz'}",
    "task.step=50",
    "neuron=lif",
]
SMALL = [*TRIALS, "network.hidden=8", "train.episodes=72", "train.batch_size=36"]


def synapses(*overrides):
    models = spikerl.recipe(*overrides).network.synapse_models()
    return [(type(model).__name__, model.tau) for model in models]


def idle(caplog):
    return re.findall(r"(\S+) has no effect", caplog.text)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("methods")
    with without_figures():
        return spikerl.fit(*SMALL, f"hydra.run.dir={folder}", progress=False)


def test_the_chosen_synapse_reaches_every_connection_and_the_stored_run(fit, caplog):
    chosen = "synapse=custom", f"synapse._target_={DEPRESSING}", "+synapse.use=0.3"
    trained = fit(*SMALL, *chosen, "hydra.run.dir=run", progress=False)
    for network in trained.network, spikerl.load_run("run", trust=True).network:
        found = [(type(each).__name__, each.tau, each.use) for each in network.synapse_models()]
        assert found == [("Depressing", tau, 0.3) for tau in (20, 200, 20, 200)]
    assert "dresources/dt = " in (trained.folder / "methods.md").read_text()
    assert idle(caplog) == []


def test_connections_that_the_chosen_synapse_makes_alike_become_one():
    assert synapses(*SMALL, "synapse=nmda", "synapse.tau=50") == [("NMDASynapse", 50)] * 2


@pytest.mark.parametrize(
    ("swap", "swapped"),
    [
        ("slow.synapse=nmda", ("NMDASynapse", 100)),
        ("slow.synapse.name=exponential", ("ExponentialSynapse", 200)),
        ("slow.synapse={name:exponential,tau:70}", ("ExponentialSynapse", 70)),
        (f"slow.synapse={DEPRESSING}", ("Depressing", 5)),
    ],
    ids=range(4),
)
def test_one_connections_synapse_is_swapped_alone(swap, swapped):
    fast, slow = ("CurrentSynapse", 20), ("CurrentSynapse", 200)
    assert synapses(*SMALL, f"connections.{swap}") == [fast, swapped, fast, slow]


def test_a_constant_reaches_the_twin_connection_unless_that_is_set_too():
    longer = "connections.slow.synapse.tau=300"
    assert [tau for _, tau in synapses(*SMALL, longer)] == [20, 300, 20, 300]
    parted = synapses(*SMALL, longer, "connections.slow_out.synapse.tau=200")
    assert [tau for _, tau in parted] == [20, 300, 20, 200]


def test_the_outputs_noise_can_be_set_under_dales_law(caplog):
    network = spikerl.recipe(*TRIALS, "circuit=dale", "network.output_noise=0.5").network
    assert [each.noise for each in network.populations] == [0.5, 1, 1]
    assert idle(caplog) == []


def test_keys_of_ones_own_experiment_file_are_checked_too(tmp_path, caplog):
    (tmp_path / "experiment").mkdir()
    text = "# @package _global_\ntrain:\n  look_ahead: 5\nnetwork:\n  hidden: 3\n"
    (tmp_path / "experiment" / "mine.yaml").write_text(text)
    trainer = spikerl.recipe("--config-dir", str(tmp_path), "experiment=mine")
    assert idle(caplog) == ["train.look_ahead"]
    assert trainer.gate and trainer.network.populations[0].noise == 0.3  # the default recipe's


def test_a_users_task_shows_in_its_first_batch_what_it_heeds(fit, caplog):
    class Never(spikerl.Task):
        n_inputs = n_outputs = 1

        def sample(self, start, count, generator):
            return spikerl.Batch(np.ones((count, 1)), np.zeros(count))

        def score(self, batch, rollout):
            return spikerl.Score(rollout.first_spikes[:, 0].clamp(max=10))

    fit("train.episodes=64", "train.stop_at=0.9", "train.gate=true", task=Never(), progress=False)
    assert idle(caplog) == ["train.stop_at"]


def test_a_stored_run_keeps_its_synapses_and_says_so(run, tmp_path, caplog):
    loaded = spikerl.load_run(run.folder, "synapse=nmda", "noise.start=3", "noise.tau=1")
    assert {type(each) for each in loaded.network.synapse_models()} == {spikerl.CurrentSynapse}
    assert idle(caplog) == ["synapse", "noise.start"]
    keys = "sim.duration=900", "sim.trace=first_spike", "noise.intensity=2"
    output = command("evaluate", tmp_path, f"run={run.folder}", *keys).output
    assert re.findall(r"(\S+) has no effect", output) == ["sim.duration", "sim.trace"]


def test_the_log_says_what_other_keys_decided(caplog):
    caplog.set_level(logging.INFO)
    spikerl.recipe(*SMALL)
    assert "sim.dt=1.0 follows from neuron._target_" in caplog.text
    assert "train.stop_at=null follows from train.episodes" in caplog.text
    assert "optimizer.lr=0.009 is in µA/cm²" in caplog.text


def test_methods_hold_what_was_used_and_nothing_else(run):
    page = (run.folder / "methods.md").read_text()
    model = json.loads((run.folder / "model.json").read_text())
    assert [each["constants"]["tau"]["value"] for each in model["synapses"]] == [20, 200]
    assert model["cells"][0]["constants"]["g_leak"] == {"value": 0.1, "unit": "mS/cm²"}
    assert "72 episodes, in 2 batches. These were 10 drawn trials, each run 8 times" in page
    assert "outside 5 to 45 Hz" in page and "Not local: the decorrelation" in page
    for unused in ("Kinetic", "first spike", "should have fired", "An episode lasted", "paused"):
        assert unused not in page
    assert '<a href="methods.md">' in write_report(run.folder).read_text()


@pytest.mark.parametrize(
    "cell",
    [
        spikerl.HodgkinHuxley(g_k=30.0),
        spikerl.Pospischil("low_threshold"),
        spikerl.FitzHughNagumo(),
        spikerl.LeakyIntegrateAndFire(),
    ],
    ids=lambda cell: type(cell).__name__,
)
def test_the_written_equations_are_those_that_are_simulated(cell):
    section = describe_cell(cell)
    v = torch.linspace(-100.3, 90, 20, dtype=torch.float64)
    others = [
        torch.linspace(0.1, 0.2 + 0.1 * k, 20).double() for k in range(len(cell.variables) - 1)
    ]
    known = {name: constant["value"] for name, constant in section["constants"].items()}
    known |= dict(zip(cell.variables, (x.numpy() for x in (v, *others)), strict=True))
    known |= {"exp": np.exp, "log": np.log, "clip": np.clip, "exprel": exprel, "inf": np.inf}
    for line in section["equations"]:
        name, text = line.split(" = ")
        known[name] = eval(text, known)
    current, conductance = cell.membrane(v, *others)
    np.testing.assert_allclose(known["I_own"], current - conductance * v, rtol=1e-6)
    for name, x, (drive, decay) in zip(
        cell.variables[1:], others, cell.kinetics(v, *others), strict=True
    ):
        np.testing.assert_allclose(known[f"d{name}/dt"], drive - decay * x, rtol=1e-5)


def test_a_batch_draws_its_own_trials():
    assert draws(episodes=2336, batch_size=32, repeats=8) == 292
    assert draws(episodes=25, batch_size=10, repeats=4) == 3 + 3 + 2


def test_help_leads_with_the_recipes_keys_as_they_are_set():
    output = command("train", None, "experiment=table", "task.label=kind", "--help").output
    first = output.partition("python -m")[0]
    assert "task.path=???" in first and "task.label=kind" in first
    assert "optimizer" not in first
