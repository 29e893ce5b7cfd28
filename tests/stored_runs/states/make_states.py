"""Saves each engine's State of a circuit that has every kind of value, and the spikes after it."""

from pathlib import Path

import numpy as np

import spikerl
from spikerl import Connection, Population


def simulate(engine, state=None):
    populations = [
        Population("output", 2, neuron=spikerl.LeakyIntegrateAndFire()),
        Population("cortical", 3, neuron=spikerl.Cortical()),
    ]
    connections = [
        Connection("cortical", "output", synapse=spikerl.NMDASynapse(), weight=0.02, delay=1.5),
        Connection("output", "cortical", synapse=spikerl.ExponentialSynapse(), weight=0.02),
        Connection("cortical", "cortical", synapse=spikerl.GapJunction(), weight=0.01),
    ]
    network = spikerl.Network(1, 2, populations=populations, connections=connections, bias=0.8)
    background = spikerl.PoissonInput(None, rate=500.0, weight=0.02)
    simulator = spikerl.Simulator(
        dt=0.025, duration=20, noise_tau=2.0, stimuli=[background], engine=engine
    )
    inputs = spikerl.InputSpikes.from_times([[[3.0, 19.5]]], tau=2.0)
    return simulator.run(network, inputs, seed=0, state=state, eligibility=False)


if __name__ == "__main__":
    folder, spikes = Path(__file__).parent, {}
    for engine in ("fused", "torch"):
        state = simulate(engine).state
        state.save(folder / f"{engine}.pt")
        spikes[engine] = simulate(engine, state).spike_times.numpy()
    np.savez(folder / "expected_spikes.npz", **spikes)
