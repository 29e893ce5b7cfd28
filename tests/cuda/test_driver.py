"""From the engine to the driver, and what happens where a part of the way is missing."""

import subprocess
import sys

import pytest
import stand_in
import torch
from conftest import XOR, command

import spikerl
from spikerl.config.composing import compose_job
from spikerl.distributed.ranks import Ranks
from spikerl.engines.cuda.arguments import packed


@pytest.mark.cuda
@pytest.mark.skipif(torch.cuda.is_available(), reason="a real driver is loaded")
def test_the_launch_is_what_the_compiled_kernel_takes(tmp_path):
    pytest.importorskip("cuda.bindings")
    script = [sys.executable, stand_in.HERE / "mock_driver.py", tmp_path]
    outcome = subprocess.run(script, capture_output=True, text=True)
    assert (outcome.returncode, outcome.stderr) == (0, "")
    assert outcome.stdout == "CUDA reports CUDA_ERROR_LAUNCH_FAILED\n"


def test_without_the_bindings_it_falls_back_and_says_what_to_install(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "cuda.bindings", None)
    with stand_in.kernels_from(stand_in.load_on_a_gpu):
        rollout = spikerl.Simulator(engine="cuda", dt=0.1).run(spikerl.Network(2, 3), XOR)
    assert rollout.first_spikes.isfinite().any()
    assert caplog.text.count("pip install cuda-bindings") == 1


@pytest.mark.parametrize(
    "wrong", [torch.zeros(4, 4).T, torch.zeros(4).double(), torch.zeros(4, device="meta"), 1.0]
)
def test_a_tensor_that_the_kernel_would_misread_is_never_passed(wrong):
    with pytest.raises(AssertionError, match="weights"):
        packed({"weights": wrong}, torch.device("cpu"))


def test_the_engine_brings_its_device_and_needs_one(tmp_path):
    assert compose_job(["engine=cuda"]).config.device == "cuda"
    assert compose_job([]).config.device == "cpu"
    assert (
        "needs the network on a GPU"
        in command("train", tmp_path, "engine=cuda", "device=cpu").error
    )


@pytest.mark.parametrize("rank", [0, 1])
def test_each_rank_takes_its_own_gpu(rank, monkeypatch):
    taken = []
    monkeypatch.setenv("LOCAL_WORLD_SIZE", "2")
    monkeypatch.setenv("LOCAL_RANK", str(rank))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "set_device", taken.append)
    monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: True)
    monkeypatch.setattr(torch.distributed, "new_group", lambda **_: None)
    Ranks().use(compose_job(["engine=cuda"]).config.device)
    assert taken == [rank]
