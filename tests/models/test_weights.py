import numpy as np
import pytest
import torch
from conftest import REFERENCE

import spikerl
from spikerl.models.topologies import EdgeList


def test_files_are_indexed_post_then_pre(tmp_path):
    network = spikerl.Network(2, 15)
    spikerl.load_weights(network, REFERENCE / "trained.npz")
    spikerl.save_weights(network, tmp_path / "w.npz")
    original, saved = np.load(REFERENCE / "trained.npz"), np.load(tmp_path / "w.npz")
    for name in ("input", "recurrent"):
        np.testing.assert_allclose(saved[name], original[name], rtol=1e-6)


def test_a_large_sparse_network_round_trips_as_an_edge_list(tmp_path):
    ring = EdgeList(np.arange(1500), np.roll(np.arange(1500), 1))
    first, second = (spikerl.Network(2, 3, 1497, topology=ring, seed=seed) for seed in (0, 1))
    spikerl.save_weights(first, tmp_path / "w.npz")
    spikerl.load_weights(second, tmp_path / "w.npz")
    assert (tmp_path / "w.npz").stat().st_size < 100_000
    assert torch.equal(first.recurrent_weight, second.recurrent_weight)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"input": np.zeros((3, 5))}, r"shape \[3, 5\]"),
        ({"input": np.zeros(3)}, "shape"),
        ({"input": np.full((3, 2), np.nan)}, "NaN"),
        ({"input": np.full((3, 2), None)}, "not an .npz of numbers"),
        ({"input": np.full((3, 2), 1j)}, "not an .npz of numbers"),
        ({"recurrent": np.zeros((3, 4))}, r"\[3, 3\]"),
        ({"recurrent": -np.eye(3, k=1)}, r"recurrent\[0, 1\] is -1, the wrong sign"),
        ({"recurrent": np.eye(3)}, "no such synapse"),
        ({"format_version": 99}, "newer"),
    ],
)
def test_unfit_weights_are_refused(tmp_path, arrays, message):
    np.savez(
        tmp_path / "w.npz", **{"input": np.zeros((3, 2)), "recurrent": np.zeros((3, 3)), **arrays}
    )
    with pytest.raises(spikerl.InputError, match=message):
        spikerl.load_weights(spikerl.Network(2, 3, 0), tmp_path / "w.npz")


def test_a_truncated_file_is_refused(tmp_path):
    (tmp_path / "w.npz").write_bytes((REFERENCE / "trained.npz").read_bytes()[:2000])
    with pytest.raises(spikerl.InputError, match="damaged"):
        spikerl.load_weights(spikerl.Network(2, 15), tmp_path / "w.npz")
