"""Runs of earlier releases give their own spikes, and go on under their own recipe."""

import csv
import json
import runpy
import shutil

import numpy as np
import pytest
import torch
import yaml
from conftest import STORED, command

import spikerl
from spikerl.runs.records import write_report

EXPECTED = pytest.mark.parametrize(
    "stored", sorted(p.parent for p in STORED.glob("*/expected_spikes.csv")), ids=lambda p: p.name
)


def moved_data(stored):
    files = [*stored.glob("*.csv"), *stored.glob("data.npz")]
    return [f"task.path={p}" for p in files if not p.name.startswith(("expected", "history"))]


@EXPECTED
def test_a_stored_run_gives_its_spikes(tmp_path, stored):
    options = [f"run={stored}", "evaluation.episodes=4", *moved_data(stored)]
    assert command("evaluate", tmp_path, *options).error is None
    ours, theirs = (
        np.loadtxt(path, delimiter=",", skiprows=1)
        for path in (tmp_path / "spikes.csv", stored / "expected_spikes.csv")
    )
    np.testing.assert_allclose(ours, theirs, atol=0.003)


@EXPECTED
def test_a_stored_run_goes_on_as_its_release_would(tmp_path, stored):
    run = shutil.copytree(stored, tmp_path / "run")
    recipe = yaml.safe_load((run / "config.yaml").read_text())["train"]
    episodes = recipe["episodes"] + 4 * recipe["batch_size"]
    options = [f"resume={run}", f"train.episodes={episodes}", *moved_data(stored)]
    assert command("train", run, *options).summary["episodes"] == episodes
    start, ours, theirs = map(
        np.load, (stored / "weights.npz", run / "weights.npz", stored / "expected_extended.npz")
    )
    learned = {"input", "input_delay", "recurrent", "recurrent_weight", "delay", "neuron.g_k"}
    for name in learned & set(theirs):
        # Another processor rounds otherwise, so the step is compared and not the bits.
        step = np.linalg.norm(theirs[name] - start[name])
        assert np.linalg.norm(ours[name] - theirs[name]) <= 0.02 * step


def test_a_stored_table_run_predicts_as_it_did(tmp_path):
    stored = STORED / "v1_table"
    command("predict", tmp_path, f"run={stored}", f"data={stored / 'seeds.csv'}")
    ours, theirs = (
        np.array(list(csv.reader(path.read_text().replace("silent", "inf").splitlines())))
        for path in (tmp_path / "predictions.csv", stored / "expected_predictions.csv")
    )
    assert (ours[0] == theirs[0]).all() and (ours[:, :2] == theirs[:, :2]).all()
    np.testing.assert_allclose(ours[1:, 2:].astype(float), theirs[1:, 2:].astype(float), atol=0.003)


def test_the_first_stored_run_opens_in_every_command(tmp_path):
    run = shutil.copytree(STORED / "v1", tmp_path / "run")
    before = json.loads((run / "summary.json").read_text())
    again = command("evaluate", tmp_path / "a", f"run={run}").summary
    assert again["error"] == pytest.approx(before["error"], rel=0.02)
    from_file = command("evaluate", tmp_path / "b", f"network.weights={run / 'weights.npz'}")
    assert from_file.summary["error"] == pytest.approx(before["error"], rel=0.02)
    assert "1 of 1 runs finished" in write_report(run).read_text()
    longer = command("train", run, f"resume={run}", f"train.episodes={4 * before['episodes']}")
    assert longer.summary["error"] < before["error"]


@pytest.mark.parametrize("target", ["order_xor.OrderXOR", "timing.Timing"])
def test_a_task_that_was_stored_by_its_module_is_found(tmp_path, default_run, target):
    content = torch.load(default_run.folder / "checkpoint.pt")
    content["format_version"] = 3
    content["config"]["task"]["_target_"] = f"spikerl.tasks.{target}"
    torch.save(content, tmp_path / "checkpoint.pt")
    assert spikerl.load_run(tmp_path, trust=True).predict([[1, 1]]).shape == (1, 15)


def test_a_state_of_the_first_format_loads_without_its_run():
    state = torch.load(STORED / "v1_cartpole" / "checkpoint.pt")["trainer"]["task"]
    (task := spikerl.Control()).load_state_dict(state)
    assert task.state_dict()["seed_range"] == 2**62
    assert task.state_dict()["scaling"].equal(state["moments"])


@pytest.mark.parametrize("engine", ["fused", "torch"])
def test_a_saved_state_goes_on_as_its_release_would(engine):
    maker = runpy.run_path(STORED / "states" / "make_states.py")
    state = spikerl.State.load(STORED / "states" / f"{engine}.pt")
    rollout = maker["simulate"](engine, state)
    expected = np.load(STORED / "states" / "expected_spikes.npz")[engine]
    assert rollout.state.values.keys() == state.values.keys()
    np.testing.assert_allclose(rollout.spike_times, expected, atol=0.003)
