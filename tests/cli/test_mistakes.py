"""Ordinary slips with folders, overrides and one's own code."""

import pytest
import torch
import yaml
from conftest import ROOT, XOR, command, trained

import spikerl
from spikerl.config.overrides import split_arguments
from spikerl.data.tables.table import Table
from spikerl.runs.records import write_report
from spikerl.tasks.supervised.table import TableTask
from spikerl.tasks.timing.table import TableTiming

SHORT = ["train.episodes=64", "evaluation.episodes=4"]


@pytest.mark.parametrize("name", ["config.yaml", "history.csv", "summary.json"])
def test_a_users_own_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert "never overwritten" in command("train", tmp_path, *SHORT).error
    assert (tmp_path / name).read_text() == "mine"


def test_a_refused_repeat_of_a_sweep_leaves_its_runs_finished(tmp_path):
    assert command("train", tmp_path, "-m", *SHORT).error is None
    assert "never overwritten" in command("train", tmp_path, "-m", *SHORT, "seed=1").error
    assert "1 of 1 runs finished" in write_report(tmp_path).read_text()
    assert command("train", tmp_path, "-m", *SHORT, "threads=1").error is None


def test_paths_and_column_names_reach_hydra_as_meant(monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    typed = ["hydra.run.dir=~/it's", "-m", "task.ignore=[Größe (cm), b]", "task.targets=t"]
    expected = ["hydra.run.dir='/home/me/it\\'s'", "task.ignore=['Größe (cm)','b']"]
    assert split_arguments(typed) == ([*expected, "task.targets=['t']"], ["-m"])


def test_no_override_of_a_stored_run_is_ignored(tmp_path):
    run = tmp_path / "run"
    command("train", run, "neuron=lif", "evaluation.noise=false", *SHORT)
    for override in ("optimizer={lr:0.5}", "optimizer.betas.0=0.1"):
        assert "by itself" in command("train", None, f"resume={run}", override).error
    command("evaluate", tmp_path / "e", f"run={run}", "neuron.v_reset=1", "noise.intensity=2")
    used = yaml.safe_load((tmp_path / "e" / ".hydra" / "config.yaml").read_text())
    assert used["neuron"]["v_reset"] == 1 and used["evaluation"]["noise"]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("self.a),)", "self.a))", "Izhikevich.kinetics must return ((drive, decay), ...)"),
        ("140 - u", "140 - w", "NameError: name 'w' is not defined, at "),
        ("return 0.0, -70", "return -70", "Izhikevich.rest must return"),
        ("class Izh", "clas Izh", "SyntaxError"),
    ],
)
def test_a_mistake_in_a_neuron_is_named(tmp_path, right, wrong, message):
    source = (ROOT / "examples" / "izhikevich.py").read_text()
    (tmp_path / "own.py").write_text(source.replace(right, wrong))
    target = f"neuron._target_={tmp_path / 'own.py'}:Izhikevich"
    assert message in command("train", tmp_path / "run", "neuron=custom", target).error


@pytest.mark.parametrize(("name", "message"), [("broken", "line 2"), ("ragged", "rectangular")])
def test_bad_own_inputs_are_named(tmp_path, name, message):
    own = tmp_path / "own.py"
    own.write_text("ragged = [[1], [1, 2]]\ndef broken(simulator): 1 / 0")
    options = [f"task.reward={own}:broken", f"task.inputs={own}:{name}", "task.outputs=1"]
    assert message in command("train", tmp_path / "run", "task=custom", *options).error


def test_a_reward_with_an_optional_pattern_gets_it():
    seen = []

    def reward(times, pattern=None):
        seen.append(pattern)
        return times[:, 0]

    trained(spikerl.RewardTask(XOR, 1, reward), 64)
    assert torch.equal(seen[0], torch.arange(64) % 4)


def test_numeric_labels_ids_and_a_lone_column_of_decimal_commas(tmp_path):
    path = tmp_path / "t.csv"
    rows = (f"{7 * k},{k % 5},{k % 2}{'.0' * (k % 3 == 0)}" for k in range(30))
    path.write_text("\n".join(["Sample number,x,target", *rows]))
    task = TableTask.from_keys(str(path), "target")
    assert (task.patterns, task.n_inputs) == (["0", "1"], 1)
    assert TableTiming(str(path)).n_inputs == 1
    path.write_text("x\n0,15\n3\n2,5")
    assert Table(path).numbers("x").tolist() == [0.15, 3, 2.5]
