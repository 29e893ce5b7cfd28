"""One run on several ranks: as threads where only the arithmetic matters, and under torchrun."""

import os
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch
from conftest import ROOT, Onward, command

import spikerl
from spikerl.config.composing import compose_job
from spikerl.config.schema import GIVEN_VALUE
from spikerl.distributed.ranks import Ranks
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.resuming import start_trainer

RNG = np.random.default_rng(0)
LABELS = ["a", "b"] * 20
UNEQUAL_TRIALS = "task.env=ContextDecisionMaking network.hidden=12 optimizer.lr=1e-4"


class ThreadRank(Ranks):
    def __init__(self, rank, board, barrier):
        self.rank, self.size, self.board, self.barrier = rank, len(board), board, barrier

    def exchange(self, *messages):
        self.board[self.rank] = [parts[self.rank] for parts in messages]
        self.barrier.wait()
        for other, sent in enumerate(self.board):
            for parts, part in zip(messages, sent, strict=True):
                parts[other].copy_(part)
        self.barrier.wait()

    def total(self, values):
        return self.gathered(values).sum(0)


def trainers(size, overrides, data=None, task=None):
    board, barrier = [None] * size, threading.Barrier(size, timeout=60)
    given = None if data is None else {"data": (data, LABELS)}
    section = given and {"data": GIVEN_VALUE}
    ranks = [ThreadRank(rank, board, barrier) for rank in range(size)] if size > 1 else [None]
    return [
        start_trainer(compose_job(overrides, section).config, None, 1, task() if task else given, r)
        for r in ranks
    ]


def weights_after(episodes, ranks):
    with ThreadPoolExecutor(len(ranks)) as pool:
        list(pool.map(lambda trainer: trainer.train(episodes), ranks))
    return [torch.cat([part.flatten() for part in each.network.parameters()]) for each in ranks]


@pytest.mark.parametrize(
    ("overrides", "data"),
    [
        ("network.delay=1 learn=[weights,delays,neuron.g_k]", None),
        ("engine=torch sim.duration=7", None),
        ("experiment=phase_xor", None),
        (f"experiment=table task.path={ROOT}/examples/seeds.csv task.label=variety", None),
        ("experiment=series", RNG.normal(size=(40, 12, 2))),
        ("experiment=spikes learn=[weights,delays]", RNG.uniform(0, 9, (40, 4, 2)).tolist()),
        ("experiment=match_to_sample task.shortest_delay=5 task.longest_delay=9", None),
        (f"experiment=neurogym neuron=lif sim.bin=50 {UNEQUAL_TRIALS}", None),
        ("experiment=cartpole", None),
        ("experiment=control task.env=Pendulum-v1 task.rule=plain", None),
    ],
)
def test_an_update_on_three_ranks_is_that_of_one_process(overrides, data):
    # Plain ascent, as Adam's first step is only the gradient's sign.
    overrides = [*overrides.split(), "optimizer.method=ascent", "train.batch_size=64"]
    single = trainers(1, overrides, data)
    before = torch.cat([part.flatten() for part in single[0].network.parameters()])
    (expected,), shared = weights_after(64, single), weights_after(64, trainers(3, overrides, data))
    assert all(torch.equal(each, shared[0]) for each in shared)
    assert (shared[0] - expected).norm() < 1e-3 * (expected - before).norm()


def test_bins_a_joint_step_and_a_carried_state_are_shared():
    class Spiking(Onward):
        def sample(self, start, count, generator):
            times = 10 * torch.rand(count, 2, 3, generator=generator)
            return spikerl.Batch(spikerl.InputSpikes.from_times(times.tolist()), torch.zeros(count))

    options = "sim.bin=1 optimizer.joint=true optimizer.decorrelation=0.1 train.batch_size=12"
    options += " optimizer.method=ascent optimizer.lr=1e-4 network.delay=1 noise.tau=1"
    single, shared = (trainers(size, options.split(), task=Spiking) for size in (1, 3))
    before = torch.cat([part.flatten() for part in single[0].network.parameters()])
    (expected,), results = weights_after(36, single), weights_after(36, shared)
    assert all(torch.equal(each, results[0]) for each in results)
    assert (results[0] - expected).norm() < 0.01 * (expected - before).norm()
    assert len(shared[2].state) == 12 and shared[2].state.time == pytest.approx(30)


@pytest.mark.parametrize(("batch", "simulating"), [(8, 0.0), (64, 0.05)])
def test_a_batch_that_is_too_small_to_gain_is_named(batch, simulating, caplog, monkeypatch):
    run = spikerl.Simulator.run
    monkeypatch.setattr(
        spikerl.Simulator, "run", lambda *a, **k: time.sleep(simulating) or run(*a, **k)
    )
    monkeypatch.setattr("spikerl.distributed.sharing._TIMED_BATCHES", 7)
    ranks = trainers(2, [f"train.batch_size={batch}"])
    ranks[0].optimizer.register_step_post_hook(lambda *_: time.sleep(0.005))
    weights_after(8 * batch, ranks)
    assert ("train.batch_size=8 is too small to gain" in caplog.text) == (batch == 8)
    assert "=64" not in caplog.text


@pytest.mark.parametrize(("own_episodes", "named"), [(16, 256), (32, 512)])
def test_the_batch_that_would_gain_is_named(own_episodes, named, caplog):
    """Of 10 ms, 2 simulate. For 60%, that must be 12 ms: six times as many episodes a rank."""
    simulator = trainers(2, [])[0].simulator
    simulator._timings.extend((0.01 * k, 0.002) for k in range(5))
    simulator._judge(32, own_episodes, repeats=1)
    assert f"Try {named} or more" in caplog.text


def test_ranks_that_differ_are_stopped():
    ranks = trainers(2, [])
    ranks[1].network.input_weight[0, 0] += 0.01
    with pytest.raises(spikerl.InputError, match="no longer have the same"):
        weights_after(32, ranks)


@pytest.mark.skipif(not hasattr(os, "SCHED_BATCH"), reason="only Linux has it")
def test_gloos_threads_start_patient_and_ours_stays_as_it_was(monkeypatch):
    for name, value in {
        "RANK": 0,
        "WORLD_SIZE": 1,
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": 0,
    }.items():
        monkeypatch.setenv(name, str(value))
    with Ranks() as ranks:
        ranks.total(torch.ones(1))
        threads = [
            p for p in Path("/proc/self/task").iterdir() if "gloo" in (p / "comm").read_text()
        ]
        assert {os.sched_getscheduler(int(p.name)) for p in threads} == {os.SCHED_BATCH}
    assert os.sched_getscheduler(0) == os.SCHED_OTHER


def test_a_sweep_is_not_shared(tmp_path, monkeypatch):
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "2")
    assert "torchrun shares one run" in command("train", tmp_path, "-m", "seed=0,1").error


@pytest.mark.processes
def test_a_killed_rank_ends_the_other_and_the_run_resumes_on_any_number(tmp_path):
    options, run = ["train.episodes=6400", "train.checkpoint_every=640"], tmp_path / "run"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    shared = {"WORLD_SIZE": "2", "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(port)}
    line = [sys.executable, "-m", "spikerl.train", *options, f"hydra.run.dir={run}"]
    first, second = (
        subprocess.Popen(
            line, cwd=tmp_path, env=os.environ | shared | {"RANK": rank}, stderr=subprocess.PIPE
        )
        for rank in "01"
    )
    history = run / "history.csv"
    while first.poll() is None and not (history.exists() and history.read_text().count("\n") > 2):
        time.sleep(0.01)
    second.kill()
    message = first.communicate(timeout=60)[1].decode()
    assert not second.communicate()[1]
    assert first.returncode == 1 and "lost contact" in message and "Traceback" not in message
    assert 0 < Checkpoint.load(run).trainer["episodes"] < 6400

    alone = command("train", tmp_path / "alone", f"resume={run}")
    assert alone.summary["episodes"] == 6400 and alone.summary["error"] < 1
    torchrun = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    torchrun += ["--master-addr=127.0.0.1", f"--master-port={port}"]
    subprocess.run([*torchrun, "-m", "spikerl.train", f"resume={run}"], cwd=tmp_path, check=True)
    resumed = torch.cat([part.flatten() for part in spikerl.load_run(run).network.parameters()])
    assert torch.equal(resumed, weights_after(6400, trainers(2, options))[0])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["alone", "run"]
