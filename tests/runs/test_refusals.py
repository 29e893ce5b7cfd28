"""What cannot work gets one message that is true, before it costs anything."""

from pathlib import Path
from unittest import mock

import numba
import pytest
import torch
from conftest import ROOT

import spikerl
from spikerl.distributed.ranks import LostRankError, Ranks
from spikerl.engines.fused.codegen import compile_program
from spikerl.models.tracing import trace

TRAINS = "experiment=spike_trains", f"task.path={ROOT}/examples/five_spikes.csv", "neuron=lif"
CONDITIONING = "experiment=conditioning", "task.cells=12", "task.baseline=1", "task.phase=4"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ((*TRAINS, "task.input_count=1e10"), "GB .* lower task.input_count"),
        ((*TRAINS, "task.input_count=2e6", "task.rate=0.001"), "GB .* decorrelation"),
        ((*TRAINS, "task.outputs=1e9"), "task.outputs=1000000000 is not allowed"),
        ((*TRAINS, "sim.response_start=60"), "comes before sim.response_start=60"),
        (("task.group_size=1e9",), "task.group_size=1000000000 is not allowed"),
        ((*CONDITIONING, "reward=centred"), "Use reward=running"),
        (
            ("experiment=yin_yang", "network.hidden=0", "learn=[delays]"),
            "network.input_delay|hidden",
        ),
    ],
    ids=range(7),
)
def test_a_run_that_cannot_work_is_refused(keys, words):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.recipe(*keys)


def test_weights_are_not_taken_for_those_of_other_outputs(tmp_path, caplog):
    spikerl.save_weights(spikerl.Network(2, 15), path := tmp_path / "weights.npz")
    spikerl.recipe(f"network.weights={path}", "network.bias=null")
    with pytest.raises(spikerl.InputError, match="trained with 15 outputs, and the task has 6"):
        spikerl.recipe(f"network.weights={path}", "network.bias=null", "task.group_size=2")
    spikerl.load_weights(spikerl.Network(2, 10, hidden=10), path)
    assert "with 15 outputs, and this one has 10" in caplog.text


def test_a_stored_run_is_not_taken_for_something_else(fit):
    run = fit(*CONDITIONING, "train.episodes=2", progress=False)
    with pytest.raises(spikerl.InputError, match="checkpoint, and not a state"):
        spikerl.State.load(run.folder / "checkpoint.pt")
    with pytest.raises(spikerl.InputError, match="Gap junctions join their cells both ways"):
        spikerl.load_run(run.folder, "synapse=gap")


@pytest.mark.parametrize(
    ("words", "raised"),
    [
        ("DefaultCPUAllocator: can't allocate memory", RuntimeError),
        ("closed by peer", LostRankError),
    ],
)
def test_a_ranks_own_lack_of_memory_is_no_lost_contact(words, raised):
    ranks = Ranks()
    vars(ranks).update(rank=0, size=2, _gpus=None)
    failing = mock.patch("torch.distributed.all_reduce", side_effect=RuntimeError(words))
    with failing, pytest.raises(raised):
        ranks.total(torch.zeros(1))


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_broken_file_in_numbas_cache_is_compiled_anew(kept, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    program = trace(lambda x: [x + 0.123], 1)
    compile_program.__wrapped__(program)
    for pattern in ("*.nbi", "*.nbc"):
        (path,) = Path(tmp_path).rglob(pattern)
        whole = path.read_bytes()
        path.write_bytes(whole[: int(kept * len(whole))].rstrip(b"."))
        assert compile_program.__wrapped__(program).cache_hits == 0
        assert compile_program.__wrapped__(program).cache_hits == 1
