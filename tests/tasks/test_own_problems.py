"""Tables, target times, reward functions and the Neo export, end to end."""

import csv
import math
import re
import runpy

import numpy as np
import pytest
import quantities
import torch
from conftest import ROOT, XOR, command, lone_neuron, trained
from elephant.statistics import mean_firing_rate
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

import spikerl
from spikerl.runs.records import write_report
from spikerl.tasks.supervised import yin_yang
from spikerl.tasks.timing.table import TableTiming

EXAMPLES = ROOT / "examples"
CLASSES = ["=1+1", "<b>$x^$</b>", "_bäd"]


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_yin_yang_has_the_published_splits():
    counts = {"train": [1681, 1702, 1617], "validation": [316, 336, 348], "test": [350, 316, 334]}
    for name, expected in counts.items():
        assert yin_yang.generate(*yin_yang.PUBLISHED[name])[1].bincount().tolist() == expected
    points, labels = yin_yang.generate(1, 42)
    assert (points.tolist(), labels.tolist()) == ([[0.6803075385877797, 0.450499251969543]], [2])


@pytest.mark.long
def test_yin_yang_soon_beats_a_shallow_network(tmp_path):
    summary = command(
        "train", tmp_path, "experiment=yin_yang", "train.episodes=2e5", figures=True
    ).summary
    assert summary["accuracy"] > 0.75
    assert np.trace(summary["confusion"]) == round(1000 * summary["accuracy"])
    assert (tmp_path / "figures" / "decision_regions.png").exists()


@pytest.mark.long
def test_a_table_is_learned_and_predicts_after_its_file_is_gone(tmp_path):
    iris, table, run = load_iris(), tmp_path / "ïris table.csv", tmp_path / "run"
    rows = [
        [*x, "ab"[k % 2], CLASSES[y]]
        for k, (x, y) in enumerate(zip(iris.data, iris.target, strict=True))
    ]
    table.write_text("\n".join(",".join(map(str, row)) for row in [[*"abcde", "the kind"], *rows]))
    options = [
        "experiment=table",
        f"task.path={table}",
        "task.label=The Kind",
        "train.episodes=1e5",
    ]
    summary = command("train", run, *options, figures=True).summary
    split = np.array([row["split"] for row in read_csv(run / "split.csv")])
    train, test = split == "train", split == "test"
    baseline = LogisticRegression(max_iter=999).fit(iris.data[train], iris.target[train])
    assert summary["accuracy"] >= baseline.score(iris.data[test], iris.target[test]) - 0.07
    reseeded = command("evaluate", tmp_path / "e", f"run={run}", "seed=5").summary
    assert reseeded["confusion"] == summary["confusion"]

    table.write_text(table.read_text().replace("5.1", "5.2"))
    assert "no longer holds" in command("evaluate", tmp_path / "x", f"run={run}").error
    table.unlink()
    moved = run.rename(tmp_path / "moved")
    assert "training table" in command("evaluate", tmp_path / "x", f"run={moved}").error
    page = write_report(moved).read_text()
    assert "&lt;b&gt;$x^$&lt;/b&gt;" in page and "Learning: validation accuracy" in page

    new = tmp_path / "new.csv"
    lines = [";".join(map(str, ["x", *row[4::-1]])) for row in np.array(rows)[test]]
    new.write_text("\n".join(["extra; E;D;C;B;A", *lines, "x;z;0.2;1.4;3.5;"]))
    outcome = command("predict", tmp_path / "p", f"run={moved}", f"data={new}")
    assert f"row {test.sum() + 2}, column 'E': a category unseen" in outcome.output
    answers = [row["prediction"] for row in read_csv(tmp_path / "p" / "predictions.csv")]
    truth = np.array(["'=1+1", *CLASSES[1:]])[iris.target[test]]
    assert np.mean(answers[:-1] == truth) == summary["accuracy"] and answers[-1] == "'=1+1"
    new.write_text("a,b\n1,2\n")
    assert (
        "no column 'c'" in command("predict", tmp_path / "q", f"run={moved}", f"data={new}").error
    )


def test_the_xor_table_is_the_built_in_task():
    tasks = TableTiming(str(EXAMPLES / "xor_timing.csv")), spikerl.OrderXOR(group_size=1)
    table, built_in = (trained(task, 2000).recurrent_weight for task in tasks)
    assert torch.equal(table, built_in)


@pytest.mark.long
def test_a_timing_table_learns_times_and_silence(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("a,b,t1,t2\n0,0,3,silent\n0,1,silent,2\n1,0,5,3\n")
    summary = command(
        "train", tmp_path / "run", "experiment=timing", f"task.path={table}", figures=True
    ).summary
    assert summary["accuracy"] >= 0.95 and summary["error"] < 0.2
    table.write_text("a,t1\n0,3\n\n1,12\n")
    outcome = command("train", tmp_path / "late", "experiment=timing", f"task.path={table}")
    assert "12 ms in row 4, column 't1' is outside the episode" in outcome.error


@pytest.mark.long
def test_the_which_first_example_learns_as_a_script_and_from_hydra(tmp_path):
    script = EXAMPLES / "which_first.py"
    assert runpy.run_path(script)["main"]() >= 0.95
    own = [f"task.reward={script}:reward", f"task.inputs={script}:inputs", "task.outputs=2"]
    assert (
        command("train", tmp_path, "task=custom", *own, "train.episodes=2e4").summary["error"]
        < -0.8
    )


def test_a_reward_on_all_spikes_learns_a_rate():
    def three_spikes(times):
        return -(times[:, 0].clamp(max=30)[:, :3].sum(1) + 30 * (3 - min(3, times.shape[2])))

    simulator = spikerl.Simulator(duration=30, trace="episode")
    task = spikerl.RewardTask([[1.0]], 1, three_spikes, spikes="all")
    network = lone_neuron()
    network.input_weight.fill_(0.7)
    assert simulator.run(network, [[1.0]], seed=0).spike_times.isfinite().sum() < 3
    trained(task, 3000, network, simulator)
    assert simulator.run(network, [[1.0]], seed=0).spike_times.isfinite().sum() >= 3


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda times: times, r"returned shape \[64, 2\]"),
        (lambda times: times[:, 0] * math.nan, "returned nan"),
        (lambda times: None, "returned NoneType"),
        (lambda times: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_bad_reward_function_is_named(reward, message):
    with pytest.raises(spikerl.InputError, match=message):
        trained(spikerl.RewardTask(XOR, 2, reward), 64)


def test_an_input_spike_train_is_a_simulated_neurons_synapse():
    simulator = spikerl.Simulator(duration=25, noise_intensity=0)
    rollout = simulator.run(lone_neuron(), [[50.0]], record=True)
    inputs = spikerl.spike_train_inputs(
        torch.cat([rollout.spike_times, torch.full((1, 1, 1), math.inf)], 2), simulator
    )
    difference = (inputs - rollout.receptor[:, :-1]).abs()
    assert difference.max() < 0.02 and (difference > 1e-4).sum() <= 3


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["network.input_scale=0", "train.wake_rate=0"], "silent.*train.wake_rate"),
        (["network.bias=50"], "saturated.*network.bias"),
        (["reward=threshold", "reward.factor=0.01"], "no variance.*reward.factor"),
    ],
)
def test_a_stalled_run_says_what_it_sees(tmp_path, default_run, overrides, message):
    command("train", tmp_path, *overrides, "train.episodes=1500")
    assert re.search(message, (tmp_path / "train.log").read_text())
    assert "At episode" not in default_run.output


def test_neo_objects_have_units_that_elephant_understands():
    simulator = spikerl.Simulator(duration=50, noise_intensity=0)
    block = spikerl.to_neo(simulator.run(lone_neuron(), [[0.0], [10.0]], record=True))
    rates = [mean_firing_rate(s.spiketrains[0]).rescale("Hz") for s in block.segments]
    assert [float(rate) for rate in rates] == pytest.approx([0, 80])
    (voltage,) = block.segments[1].analogsignals
    crossing = voltage.times[np.argmax(voltage > 0.027 * quantities.V)]
    assert float(crossing.rescale("ms")) == pytest.approx(1.6716, abs=0.04)
