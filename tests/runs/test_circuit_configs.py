"""Circuits, synapses and learned delays and constants, from Hydra."""

import numpy as np
import pytest
from conftest import ROOT, XOR, command
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import spikerl

CIRCUIT = [f"--config-dir={ROOT / 'examples' / 'configs'}", "experiment=circuit"]
DEPRESSING = f"{ROOT / 'examples' / 'depressing.py'}:Depressing"


@pytest.mark.long
def test_the_example_circuit_learns_and_goes_by_its_populations_names(tmp_path):
    options = [*CIRCUIT, "train.episodes=15000", "learn=[weights,delays,neuron.g_k]"]
    summary = command("train", tmp_path / "run", *options, figures="all").summary
    assert summary["accuracy"] > 0.95
    tags = EventAccumulator(str(tmp_path / "run")).Reload().Tags()
    assert {"fired/basket", "learned/delay/mean"} <= set(tags["scalars"])
    assert {"weights/pyramidal to basket", "learned/g_k of pyramidal"} <= set(tags["histograms"])
    assert "learned_values" in tags["images"]
    trains = (
        spikerl.to_neo(spikerl.load_run(tmp_path / "run").simulate(XOR)).segments[0].spiketrains
    )
    names = [train.annotations["population"] for train in trains]
    assert names == ["readout"] * 15 + ["pyramidal"] * 12 + ["basket"] * 4
    weights = f"network.weights={tmp_path / 'run' / 'weights.npz'}"
    for name, source in (("a", [f"run={tmp_path / 'run'}"]), ("b", [*options, weights])):
        assert command("evaluate", tmp_path / name, *source).summary["error"] == summary["error"]
    refusal = command("evaluate", tmp_path / "c", f"run={tmp_path / 'run'}", "neuron.g_k=9").error
    assert "learned it for each neuron" in refusal


def test_a_circuit_with_a_users_synapse_resumes_exactly_and_only_with_trust(fit):
    options = [
        *CIRCUIT, "optimizer.decay=0", "evaluation.episodes=4", "noise.tau=0.3",
        "sim.response_start=1", "learn=[weights,delays,neuron.g_leak]", "bounds.delays=[0,1]",
        f"connections.inhibit.synapse._target_={DEPRESSING}", "populations.basket.size=3",
    ]  # fmt: skip
    resume = [f"resume={fit(*options, 'train.episodes=320').folder}", "train.episodes=640"]
    with pytest.raises(spikerl.InputError, match="connections.inhibit.synapse._target_.*trust"):
        fit(*resume)
    resumed, whole = (
        np.load(run.folder / "weights.npz")
        for run in (fit(*resume, "trust=true"), fit(*options, "train.episodes=640"))
    )
    assert {"delay", "neuron.g_leak"} < set(whole)
    assert all((resumed[name] == whole[name]).all() for name in whole)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("network.delay=-1", "network.delay=-1 is not allowed"),
        ("connections.fast.delay=-0.5", "connections.fast.delay=-0.5 is not allowed"),
        ("connections.slow.target=redout", "Did you mean readout"),
        ("connections.slow.synapse.tau=0", "connections.slow.synapse.tau=0 is not allowed"),
        ("connections.more.source=basket", "needs a value for connections.more.target"),
        ("populations.basket.sise=3", "does not apply to this population"),
        ("populations.pyramidal.neuron=lfi", "choose from .*lif"),
        ("populations.basket.sign=negative", "populations.basket.sign=negative"),
        ("network.hidden=9", "set it within `populations`"),
        ("synapse.inhibitory_reversal=80", "synapse.inhibitory_reversal=80"),
        ("sim.response_start=3", "outside the episode"),
        ("noise.tau=-1", "noise.tau=-1"),
    ],
)
def test_a_mistake_in_a_circuit_is_named(fit, override, message):
    with pytest.raises(spikerl.InputError, match=message):
        fit(*CIRCUIT, override)


def test_a_population_takes_a_list_of_inputs_as_an_override(fit):
    run = fit(*CIRCUIT, "populations.basket.inputs=[1]", "train.episodes=32")
    assert run.network.input_mask[-1].tolist() == [0, 1]


def test_a_recipe_with_direct_outputs_takes_another_topology(fit):
    run = fit("experiment=yin_yang", "topology=random", "topology.degree=3", "train.episodes=32")
    assert len(run.network.post) == 3 * run.network.n_neurons


def test_a_population_without_noise_is_not_woken(fit):
    quiet = [*CIRCUIT, "+populations.pyramidal.noise=0", "network.input_scale=0.01"]
    first, later = (fit(*quiet, f"train.episodes={n}").network.input_weight for n in (32, 320))
    assert first[15:27].equal(later[15:27]) and not first[:15].equal(later[:15])
