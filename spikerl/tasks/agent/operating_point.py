"""Sets a new network's biases, so that whatever its cells are, they fire at useful rates."""

import logging
from dataclasses import replace

import numpy as np

from spikerl.engines import InputSteps, Simulator, spike_counts
from spikerl.models import INPUT_CURRENT, Network

log = logging.getLogger(__name__)

HIDDEN_RATES = 15.0, 35.0  # Hz
_CURRENTS = 2.0 ** np.arange(-3, 5.9, 0.14)  # µA/cm²
_CLAMP = 400.0  # ms
_NUDGES = 16
_NUDGE = 0.008  # µA/cm² for each Hz out of bounds: about a third of the way, for most cells


def current_for_rate(network: Network, simulator: Simulator, rate: float) -> float:
    """The steady µA/cm² at which an output fires at so many Hz, or as fast as it can."""
    cell = network.neuron_models()[0]
    probe = Network(1, 1, 0, neuron=cell)
    probe.input_weight.fill_(1 / INPUT_CURRENT)
    clamp = replace(simulator, duration=_CLAMP, noise_intensity=0.0, compile=False, stimuli=())
    times = clamp.run(probe, _CURRENTS[:, None], seed=0).spike_times
    rates = np.maximum.accumulate(spike_counts(times)[:, 0].numpy() * (1000 / _CLAMP))
    reached, first = np.unique(rates, return_index=True)
    if not ((reached > 0.2 * rate) & (reached < 0.7 * rate)).any() or reached[-1] < rate:
        log.warning(
            "The rate of %s does not follow its input smoothly up to %g Hz, so it will hardly "
            "learn to act. Use neuron=cortical or neuron=lif.",
            type(cell).__name__,
            rate,
        )
    return float(np.interp(rate, reached, _CURRENTS[first]))


def settle_hidden_rates(network: Network, simulator: Simulator, inputs: InputSteps) -> None:
    """Homeostasis, before training. Later it would move the ground under the critic and outputs."""
    biases = network.input_weight.data[:, -1]
    has_bias = 1 if network.input_mask is None else network.input_mask[:, -1]
    for seed in range(_NUDGES if network.n_neurons > network.n_outputs else 0):
        rollout = simulator.run(network, inputs, seed=seed, eligibility=False)
        rates = spike_counts(rollout.spike_times).to(biases).mean(0) * (1000 / rollout.duration)
        shortfall = rates.clamp(*HIDDEN_RATES) - rates
        shortfall[: network.n_outputs] = 0
        biases += has_bias * network.compartments.spread(shortfall) * (_NUDGE / INPUT_CURRENT)
