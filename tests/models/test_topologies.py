import networkx
import numpy as np
import pytest
from conftest import command
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.data.tables.masks import read_mask


def synapses(topology, neurons, seed=0):
    network = spikerl.Network(2, 3, neurons - 3, topology=topology, seed=seed)
    assert topology.count(3, neurons) == len(network.post)
    return network.recurrent_matrix().numpy() != 0


@given(neurons=st.integers(8, 40), half=st.integers(1, 3), seed=st.integers(0, 99))
def test_degrees_and_no_self_connections(neurons, half, seed):
    random = synapses(spikerl.Random(2 * half), neurons, seed)
    ring = synapses(spikerl.SmallWorld(2 * half, 0.3), neurons, seed)
    assert (random.sum(1) == 2 * half).all() and ring.sum() == neurons * 2 * half
    assert (ring == ring.T).all() and not random.diagonal().any() and not ring.diagonal().any()


def test_a_small_world_is_clustered_and_has_short_paths():
    lattice, small = (
        networkx.from_numpy_array(synapses(spikerl.SmallWorld(8, rewire), 200))
        for rewire in (0, 0.1)
    )
    assert networkx.average_clustering(lattice) == pytest.approx(3 * 6 / (4 * 7))
    assert networkx.average_clustering(small) > 0.4
    length = networkx.average_shortest_path_length
    assert length(small) < length(lattice) / 3


@pytest.mark.parametrize(
    "content",
    [
        b"0,1\n0,0\n",
        b"a,b\n0,1\n0,0\n",
        b"\xef\xbb\xbf0;1,0\r\n\r\n0;0\r\n",
        b"0.0e+00 1.0e+00\n0 0",
        b"FALSE\tTRUE\n0\t0",
    ],
)
def test_masks_as_people_save_them(tmp_path, content):
    (tmp_path / "mask.csv").write_bytes(content)
    assert read_mask(str(tmp_path / "mask.csv")).matrix.tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1\nb,0", "row 2, column '1'"),
        ("0,2\n0,0", "column '2'.*not 0 or 1"),
        (",1,1\n1,0,1\n0,1,0", "missing"),
        (",a,b\na,0,1\nc,1,0", "not these: b, c"),
    ],
)
def test_bad_masks_are_refused(tmp_path, content, message):
    (tmp_path / "mask.csv").write_text(content)
    with pytest.raises(spikerl.InputError, match=message):
        read_mask(str(tmp_path / "mask.csv"))


def test_a_mask_and_signs_survive_training_and_the_mask_files_deletion(tmp_path):
    mask = np.random.default_rng(0).random((20, 20)) < 0.5
    np.save(tmp_path / "mask.npy", mask)
    options = ["topology=file", f"topology.path={tmp_path / 'mask.npy'}", "network.inhibitory=2"]
    error = command("train", tmp_path / "run", *options, "train.episodes=4000").summary["error"]
    weights = np.load(tmp_path / "run" / "weights.npz")["recurrent"]
    assert not weights[~mask].any() and weights[:, 18:].min() < 0
    assert (weights[:, :18] >= 0).all() and (weights[:, 18:] <= 0).all()
    (tmp_path / "mask.npy").unlink()
    assert command("evaluate", tmp_path / "e", f"run={tmp_path / 'run'}").summary["error"] == error
