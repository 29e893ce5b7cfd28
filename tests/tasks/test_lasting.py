"""Spike trains, trajectories and conditioning."""

import csv
import re

import neo
import numpy as np
import pytest
import quantities as pq
import torch
from conftest import ROOT, command
from elephant.spike_train_dissimilarity import van_rossum_distance
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import spikerl
from spikerl.tasks.lasting.distances import matched, van_rossum
from spikerl.tasks.lasting.misses import why_missed
from spikerl.tasks.lasting.spike_trains import SpikeTrains
from spikerl.tasks.lasting.trajectory import Trajectory

TRAINS = "experiment=spike_trains", f"task.path={ROOT / 'examples/five_spikes.csv'}"
PATH = "experiment=trajectory", f"task.path={ROOT / 'examples/loop.csv'}", "task.group_size=16"
FETZ = "experiment=conditioning", "task.baseline=30"
trains = st.lists(st.integers(0, 400).map(lambda x: x / 4), max_size=8, unique=True).map(sorted)


def padded(train):
    return torch.tensor([[*train, np.inf]], dtype=torch.float64)


def written(folder, text, name="t.csv"):
    (folder / name).write_text(text.replace(" ", "\n"))
    return str(folder / name)


@given(trains, trains)
def test_the_van_rossum_distance_is_elephants(first, second):
    pair = [neo.SpikeTrain(train, units="ms", t_stop=101) for train in (first, second)]
    theirs = van_rossum_distance(pair, 8 * pq.ms)[0, 1]
    assert van_rossum(padded(first), padded(second), 8) == pytest.approx(theirs**2, abs=1e-9)


@given(trains, trains)
def test_as_many_spikes_are_matched_as_can_be(first, second):
    near = abs(np.subtract.outer(first, second)) <= 2
    most = near[linear_sum_assignment(near, maximize=True)].sum()
    assert len(matched(padded(first), padded(second), 2)) == most


def test_the_bins_errors_add_up_to_the_distance():
    task = SpikeTrains(data=[[20.3, 50.7], [35.1]])
    task.check(spikerl.Simulator(dt=0.05, duration=120, bin=0.05))
    times = torch.tensor([[[22.0, 70.2], [np.inf, np.inf]]])
    score = task.score(task.sample(0, 1, None), spikerl.Rollout(times, 2, 0.05, 120))
    distance = van_rossum(times, task.targets, 8).sum()
    assert float(score.error) == pytest.approx(float(distance), rel=0.01)
    assert score.missing.tolist() == [[False, True]]


def test_targets_are_the_same_in_any_form(tmp_path):
    lists = [[[20, 45], [], [70]], [[70], [], [20, 45]]]
    block = neo.Block()
    for pattern in lists:
        block.segments.append(segment := neo.Segment())
        for times in pattern:
            clock = {"units": "s", "t_start": 9, "t_stop": 10}
            segment.spiketrains.append(neo.SpikeTrain(9 + np.array(times) / 1000, **clock))
    table = "time_s,Pattern,neuron .07,1,0 .045,0,0 .02,1,2 .02,0,0 .045,1,2 .07,0,2"
    expected = SpikeTrains(data=lists).targets
    assert expected[1, 2].tolist() == [20, 45] and expected[:, 1].isinf().all()
    for task in SpikeTrains(data=block), SpikeTrains(data=expected.numpy()):
        torch.testing.assert_close(task.targets, expected)
    torch.testing.assert_close(SpikeTrains(written(tmp_path, table)).targets, expected)


@pytest.mark.parametrize(
    ("recipe", "table", "words"),
    [
        (
            "spike_trains neuron=lif",
            "neuron,time_ms 1,30 1,31",
            "row 3: neuron 1 at 31 ms.*refract",
        ),
        ("spike_trains", "neuron,time_ms 0,30 0,31", "row 3: neuron 0 at 31 ms.*refractory"),
        ("spike_trains", "neuron,time_ms 0,30 2,0", "row 3: neuron 2 at 0 ms.*before any input"),
        ("spike_trains", "neuron,time_ms 0,30 0,-4", "row 3.*negative"),
        ("spike_trains", "neuron,time_ms 0,30 1.5,9", "row 3.*not a neuron's number"),
        ("spike_trains", "neuron,time_ms 0,30 0,soon", "row 3.*soon"),
        ("spike_trains", "neuron,time 0,30", "does not say its unit"),
        ("spike_trains", "neuron,time_s 0,3000", "unit"),
        ("spike_trains sim.duration=20", "neuron,time_ms 0,30", "row 2.*sim.duration"),
        ("trajectory", "time_ms,x 0,1 5,2 0,3", "row 4.*row 2.*pattern"),
        ("trajectory", "time_ms,x,y 0,1,4 5,,5", "row 3, column 'x'"),
        ("trajectory", "time_ms,x,y 0,1,4 5,2,4", "'y' never changes"),
    ],
)
def test_a_bad_target_is_named(recipe, table, words, tmp_path):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.recipe(*f"experiment={recipe}".split(), f"task.path={written(tmp_path, table)}")


@pytest.mark.parametrize("neuron", ["hh", "lif"])
def test_trains_are_learned_for_ones_own_inputs(neuron, fit):
    rng, targets = np.random.default_rng(0), {"a": [[20, 60], []], "b": [[40], [25, 55]]}
    inputs = {name: rng.uniform(0, 80, (150, 3)) for name in "ba"}
    overrides = "experiment=spike_trains", f"neuron={neuron}", "train.episodes=4000"
    run = fit(*overrides, task={"data": targets, "input_data": inputs})
    assert run.summary["f1"] == 1 and run.summary["timing_error_ms"] < 1
    a, b = spikerl.load_run(run.folder).predict(["a", "b"])
    assert np.isinf(a[1]).all() and b[1] == pytest.approx([25, 55], abs=2)


@pytest.mark.long
def test_a_path_is_learned_and_written_in_its_own_units(tmp_path):
    run = command("train", tmp_path / "run", *PATH, "train.episodes=800", figures=True)
    again = command("evaluate", tmp_path / "again", f"run={run.folder}")
    assert again.summary["r2"] == run.summary["r2"] > 0.85
    assert (run.folder / "figures" / "trajectory.png").exists()
    ours, wanted = (
        list(csv.reader(path.read_text().splitlines()))
        for path in (again.folder / "trajectory.csv", ROOT / "examples/loop.csv")
    )
    assert ours[0] == wanted[0]
    assert np.array(ours[1:], float) == pytest.approx(np.array(wanted[1:], float), abs=1)


def test_units_offsets_and_clocks_leave_a_paths_reward_alone(tmp_path):
    tables = "time_ms,x 0,1 50,3 100,2", "x,time_s 9200,7.1 9100,7 9300,7.05"
    rollout = spikerl.Rollout(torch.rand(1, 64, 9).sort().values * 200, 64, 0.2, 200)
    errors = []
    for task in (Trajectory(written(tmp_path, table)) for table in tables):
        errors.append(task.score(task.sample(0, 1, None), rollout).by_bin)
    torch.testing.assert_close(*errors)


@pytest.mark.long
def test_the_chosen_neuron_speeds_up_but_not_when_yoked(tmp_path):
    brief = *FETZ, "task.phase=100", "task.neurons=[4]", "optimizer.input_factor=30"
    run = command("train", tmp_path / "run", *brief, figures=True)
    yoked = command("train", tmp_path / "yoked", *brief, f"task.yoked_path={run.folder}")
    assert run.summary["factor"] > 2 * max(1, yoked.summary["factor"])
    assert run.summary["others_factor"] == pytest.approx(1, abs=0.3)
    given, same = (np.loadtxt(x.folder / "rewards.csv", skiprows=1) for x in (run, yoked))
    assert len(given) == len(same) and given[0] > 30_500


@pytest.mark.parametrize(
    "recipe", [TRAINS, PATH, (*FETZ, "task.baseline=1")], ids=["trains", "path", "conditioning"]
)
def test_it_resumes_exactly(recipe, tmp_path, monkeypatch):
    brief = *recipe, "train.episodes=64", "train.checkpoint_every=32", "evaluation.episodes=2"
    whole, update = command("train", tmp_path / "whole", *brief), spikerl.Trainer._update

    def until_half(self, count):
        if self.episodes == 48:
            raise OSError("the plug")
        return update(self, count)

    with monkeypatch.context() as patch:
        patch.setattr(spikerl.Trainer, "_update", until_half)
        assert "the plug" in command("train", tmp_path / "cut", *brief).error
    cut = command("train", tmp_path / "cut", f"resume={tmp_path / 'cut'}")
    assert cut.summary["error"] == whole.summary["error"]
    ours, theirs = (spikerl.load_run(x.folder).network.state_dict() for x in (cut, whole))
    torch.testing.assert_close(ours, theirs, atol=0, rtol=0)


def test_learning_is_filmed(tmp_path):
    brief = *TRAINS, "train.episodes=32", "evaluation.animate=true"
    figures = command("train", tmp_path / "run", *brief, figures=True).folder / "figures"
    assert {"learning.gif", "spikes_and_targets.png"} <= {path.name for path in figures.iterdir()}


def test_input_delays_learn_without_any_other_synapse():
    keys = "experiment=spike_trains", "network.input_delay=1", "learn=[weights,delays]"
    trainer = spikerl.recipe(*keys, "train.episodes=48", task={"data": [[20.0, 45.0]]})
    trainer.train()
    assert trainer.network.delay is None and (trainer.network.input_delay != 1).any()


def test_many_inputs_are_decorrelated_without_all_their_eigenvectors(monkeypatch):
    keys = "experiment=spike_trains", "task.input_count=200", "train.episodes=16"
    filters = []
    for rank in ("null", 80):
        trainer = spikerl.recipe(
            *keys, f"optimizer.decorrelation_rank={rank}", task={"data": [[20.0]]}
        )
        trainer.train()
        filters.append(trainer.optimizer.state[trainer.network.recurrent_weight]["filter"])
        monkeypatch.delattr(torch.linalg, "eigh", raising=False)
    # An episode of 40 bins spans fewer patterns than that rank, so nothing is lost.
    torch.testing.assert_close(*filters, atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([], "never rise through their threshold of -20 mV"),
        ([20, 23, 26, 60, 63], "bursts: of its 5 spikes for 3 targets, 3 follow .* Lower g_ca"),
        ([5, 30, 55, 80, 105], "fire 5 spikes for 3 targets. If the cell fires by itself"),
        ([20], "fire only 1 spike for"),
        ([30, 70, 110], "but at other times"),
    ],
)
def test_a_poor_result_says_why(times, words):
    spikes = torch.tensor([[[*times, torch.inf]]])
    targets = torch.tensor([[[20.0, 60.0, 100.0]]])
    assert re.search(words, why_missed(spikes, targets, spikerl.PinskyRinzel()))
