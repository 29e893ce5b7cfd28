import numpy as np
import pytest
import torch
from conftest import REFERENCE, STORED, XOR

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
        ({"delay": -np.eye(3, k=1)}, "negative delay -1"),
        ({"delay": np.zeros(6)}, "'delay' must have the weights' shape"),
        ({"neuron.g_k": np.ones(3)}, "add it to `learn`"),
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


@pytest.mark.parametrize("twice", [False, True])
def test_delays_constants_and_double_synapses_round_trip(tmp_path, twice):
    def network(**options):
        slow = spikerl.Connection("hidden", "output", synapse=spikerl.ExponentialSynapse(tau=90))
        links = [spikerl.Connection(["hidden", "inhibitory"], "output"), *[slow] * twice]
        learn = ["weights", "neuron.g_k"]
        return spikerl.Network(2, 3, inhibitory=2, connections=links, learn=learn, **options)

    first, second = network(delay=(0, 2)), network(seed=1)
    first.constants["g_k"].add_(torch.arange(8))
    spikerl.save_weights(first, tmp_path / "w.npz")
    spikerl.load_weights(second, tmp_path / "w.npz")
    torch.testing.assert_close(second.state_dict(), first.state_dict())
    if not twice:
        assert np.load(tmp_path / "w.npz")["delay"][first.post[4], first.pre[4]] == first.delay[4]


def test_weights_and_states_of_format_1_keep_their_inhibition(tmp_path):
    def spikes(network):
        return spikerl.Simulator().run(network, XOR, seed=0).spike_times[..., 0]

    stored = STORED / "v1_inhibitory"
    loaded, restored, saved = (spikerl.Network(2, 15, 8, inhibitory=3) for _ in range(3))
    spikerl.load_weights(loaded, stored / "weights.npz")
    restored.load_state_dict(torch.load(stored / "checkpoint.pt")["trainer"]["network"])
    spikerl.save_weights(spikerl.load_run(stored).network, tmp_path / "w.npz")
    spikerl.load_weights(saved, tmp_path / "w.npz")
    expected = spikes(spikerl.load_run(stored).network)
    assert all(spikes(network).equal(expected) for network in (loaded, restored, saved))
    saved.negative_conductance.fill_(False)
    assert not spikes(saved).equal(expected)


@pytest.mark.parametrize("seed", range(5))
def test_even_inputs_leave_no_direction_unanswered(seed):
    hidden = spikerl.Network(2, 3, 5, even_inputs=True, seed=seed).input_weight[3:].numpy()
    angles = np.linspace(0, 2 * np.pi, 100)
    best = (hidden @ [np.cos(angles), np.sin(angles)]).max(0)
    assert best.min() >= 0.999 * 2 / 3**0.5 and np.mean(hidden**2) == pytest.approx(4 / 3)


def test_a_reciprocal_connection_starts_symmetric():
    matrices = []
    for reciprocal in (True, False):
        connection = spikerl.Connection("hidden", ["hidden", "output"], reciprocal=reciprocal)
        matrices.append(spikerl.Network(1, 2, 6, connections=[connection]).recurrent_matrix())
    mirrored, plain = (each.numpy() for each in matrices)
    assert (mirrored[2:, 2:] == mirrored[2:, 2:].T).all() and (mirrored[:2] == plain[:2]).all()
    assert len(np.unique(mirrored[2:])) == 1 + 6 * 5 // 2
