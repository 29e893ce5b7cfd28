"""Nothing is lost, and nothing runs that the user did not ask for."""

import errno
import os
import signal
import subprocess
import sys
import time
from unittest import mock

import numpy as np
import pytest
import torch
from conftest import ROOT, command, status
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

import spikerl
from spikerl.reporting.monitor import Monitor
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.folder import RunFolder


def weights(folder):
    return {name: array.tobytes() for name, array in np.load(folder / "weights.npz").items()}


def steps(folder):
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0, "tensors": 0}).Reload()
    (tag,) = {"error/mean", "loss/mean"} & set(events.Tags()["tensors"])
    return [event.step for event in events.Tensors(tag)]


def at_episode(episodes, action):
    """Patches training to call `action` once it has got that far."""
    observe = Monitor.observe

    def observing(self, update):
        observe(self, update)
        if update.episodes >= episodes:
            action()

    return mock.patch.object(Monitor, "observe", observing)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.processes
def test_a_real_signal_loses_nothing(tmp_path, default_run, number):
    line = [sys.executable, "-m", "spikerl.train", f"hydra.run.dir={tmp_path}"]
    with subprocess.Popen(
        line, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as process:
        while process.poll() is None and not RunFolder(tmp_path).read_history():
            time.sleep(0.01)
        process.send_signal(signal.SIGSTOP)
        assert "Another process" in command("train", None, f"resume={tmp_path}").error
        process.send_signal(number)
        process.send_signal(signal.SIGCONT)
        output = process.communicate(timeout=60)[0].decode()
    assert "Traceback" not in output
    if number != signal.SIGKILL:
        assert process.returncode == 128 + number and status(tmp_path) == "interrupted"
        assert f"resume={tmp_path}" in output
    assert 0 < Checkpoint.load(tmp_path).trainer["episodes"] < 50_000
    assert command("train", None, f"resume={tmp_path}").error is None
    assert weights(tmp_path) == weights(default_run.folder)
    assert steps(tmp_path) == sorted(set(steps(tmp_path)))


@pytest.mark.parametrize(
    "recipe",
    [
        ["experiment=paper", "reward.window=20", "evaluation.episodes=8"],
        ["experiment=cartpole", "evaluation.episodes=2"],
        ["experiment=table", f"task.path={ROOT / 'examples' / 'seeds.csv'}", "task.label=variety"],
        [
            "engine=torch",
            "dtype=float64",
            "sim.dt=0.2",
            "train.batch_size=400",
            "topology=random",
            "evaluation.episodes=8",
        ],
    ],
    ids=lambda recipe: recipe[0],
)
def test_every_kind_of_run_goes_on_exactly_after_a_crash_and_a_move(tmp_path, recipe):
    options = [*recipe, "train.episodes=2500", "train.checkpoint_every=1000"]
    whole = command("train", tmp_path / "whole", *options).summary

    def crash():
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with at_episode(1700, crash):
        assert "resume=" in command("train", tmp_path / "broken", *options).error
    moved = (tmp_path / "broken").rename(tmp_path / "möved run")
    outcome = command("train", moved, f"resume={moved}")
    assert "Resuming at episode 1," in outcome.output
    assert weights(moved) == weights(tmp_path / "whole")
    assert {**outcome.summary, "episodes_per_second": 0} == {**whole, "episodes_per_second": 0}
    assert steps(moved) == steps(tmp_path / "whole")


def test_a_failed_write_leaves_the_last_checkpoint(tmp_path, default_run):
    checkpoint, folder = Checkpoint.load(default_run.folder), RunFolder(tmp_path)
    checkpoint.save(folder)
    checkpoint.seconds = -1.0
    with mock.patch("os.fsync", side_effect=OSError(errno.ENOSPC, "full")), pytest.raises(OSError):
        checkpoint.save(folder)
    assert Checkpoint.load(tmp_path).seconds > 0 and len(list(tmp_path.iterdir())) == 1


@pytest.mark.long
def test_extending_copying_and_contradicting(tmp_path):
    run, paper = tmp_path / "run", ["experiment=paper", "reward.window=20", "evaluation.episodes=8"]
    command("train", run, *paper, "train.episodes=320")
    first = weights(run)
    for override in ("seed=1", "optimizer.lr=0.5", "experiment=phase_xor", "train.episodes=64"):
        assert f"{override} contradicts" in command("train", None, f"resume={run}", override).error
    assert "neuron._target_" in command("train", None, f"resume={run}", "neuron=lif").error
    assert "never overwritten" in command("train", run, *paper, "train.episodes=320").error
    assert "never overwritten" in command("evaluate", run, f"run={run}").error
    longer = command("train", tmp_path / "copy", f"resume={run}", *paper, "train.episodes=640")
    assert longer.summary["episodes"] == 640
    assert weights(run) == first and status(run) == "finished"
    command("train", tmp_path / "whole", *paper, "train.episodes=640")
    assert weights(tmp_path / "copy") == weights(tmp_path / "whole") != first


def test_a_signal_in_the_midst_of_a_batch_loses_only_that_batch(tmp_path, monkeypatch):
    options = "experiment=match_to_sample", "train.episodes=64", "train.batch_size=16"
    options += "evaluation.episodes=8", "train.checkpoint_every=1000"
    command("train", tmp_path / "whole", *options)
    monkeypatch.setattr("spikerl.engines.fused.simulation._TURN", 1e4)
    monkeypatch.setattr("spikerl.engines.fused.simulation._BRIEF", 1e4)
    monkeypatch.setattr("spikerl.runs.training._SECONDS_TO_FINISH", 0)
    sample = spikerl.TrialTask.sample

    def signalling(task, start, *others):
        if start == 32:
            signal.raise_signal(signal.SIGTERM)
        return sample(task, start, *others)

    with mock.patch.object(spikerl.TrialTask, "sample", signalling):
        assert command("train", tmp_path / "part", *options).error == "143"
    assert "Resuming at episode 32" in command("train", None, f"resume={tmp_path / 'part'}").output
    assert weights(tmp_path / "part") == weights(tmp_path / "whole")


def test_a_requeued_job_picks_up_and_other_runs_get_new_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    with at_episode(300, lambda: signal.raise_signal(signal.SIGTERM)):
        assert command("train", None, "train.episodes=640").error == "143"
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert "Resuming at episode 320" in command("train", None, "train.episodes=640").output
    monkeypatch.delenv("SLURM_RESTART_COUNT")
    with mock.patch("time.strftime", return_value="same-second"):
        for _ in range(2):
            command("train", None, "train.episodes=640")
    assert [status(folder) for folder in (tmp_path / "outputs").iterdir()] == ["finished"] * 3


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda c: c.update(format_version=99), "newer spikerl"),
        (lambda c: c.update(history=Trap()), "more than tensors"),
        (lambda c: c.pop("trainer"), "damaged"),
        (lambda c: c["config"].update(surprise=1), "stored config is damaged"),
        (lambda c: c["config"].update(device="${oc.env:HOME}"), "interpolation"),
        (lambda c: c["config"]["task"].update(ignore=["${oc.env:HOME}"]), "interpolation"),
        (lambda c: c["config"]["neuron"].update(_target_="trap.py:X"), "trust=true"),
        (lambda c: c["config"]["neuron"].update(_target_="spikerl.files.os.mkdir"), "trust=true"),
        (lambda c: c["config"]["task"].update(name="custom", reward="trap.py:X"), "trust=true"),
        (lambda c: c["config"]["task"].update(name="control", env="trap:X-v0"), "trust=true"),
    ],
)
def test_a_strangers_checkpoint_runs_nothing(tmp_path, monkeypatch, default_run, tamper, message):
    content = torch.load(default_run.folder / "checkpoint.pt")
    tamper(content)
    torch.save(content, tmp_path / "checkpoint.pt")
    (tmp_path / "trap.py").write_text("import os; os.mkdir('sprung')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    assert message in command("evaluate", tmp_path / "out", "run=.").error
    assert message in command("train", None, "resume=.").error
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-4000] + bytes(8) + b[-3992:]]
)
def test_a_damaged_checkpoint_is_named(tmp_path, default_run, damage):
    (tmp_path / "checkpoint.pt").write_bytes(
        damage((default_run.folder / "checkpoint.pt").read_bytes())
    )
    assert (
        "checkpoint.pt is damaged" in command("evaluate", tmp_path / "out", f"run={tmp_path}").error
    )
