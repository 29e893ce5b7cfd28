"""Hidden neurons learn from the outputs' noise, through their own synapses onto the outputs.

With g_k(b) the reward times output k's noise in bin b, hidden neuron i takes

    gain × bin × ψ_i(b) × Σ_k I_ki Σ_(b' ≥ b) exp(-(b' - b) bin / τ) g_k(b')

in place of the reward times its own noise. I_ki is the current of one spike through the synapse, τ
its decay, and ψ says whether i is firing. The first factors are the spikes that more current would
add, and the sums are what each would earn.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from spikerl.arrays import decayed_sums
from spikerl.engines import Eligibility, Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.learning.plasticity.base import Plasticity, network_of, noise_eligibility
from spikerl.learning.units import FELT_VOLTAGE, decay_time, driving_forces
from spikerl.models import Network, distinct


@dataclass(frozen=True)
class FeedbackPlasticity(Plasticity):
    """The noise's eligibility, with the outputs' noise fed back in place of a hidden neuron's own.

    That is far less noisy, and biased: it ignores every path to the outputs but the direct one. It
    is local only if feedback mirrors the forward weights. Neurons without a synapse onto an output
    keep their own noise, as do learned constants and NMDA synapses.

    Attributes:
        gain: the Hz that a firing neuron is taken to gain for each µA/cm².
        full_rate: Hz. A neuron that fires more slowly takes the feedback in proportion.
    """

    gain: float = 40.0
    full_rate: float = 10.0
    reads_all_spikes = False

    def __post_init__(self) -> None:
        check_number("gain", self.gain, above=0)
        check_number("full_rate", self.full_rate, above=0)

    def eligibility(self, rollout: Rollout) -> Eligibility:
        own = noise_eligibility(rollout).at_fixed_voltage(FELT_VOLTAGE)
        return own.rerouted(functools.partial(self._fed_back, rollout))

    def check(self, network: Network, simulator: Simulator) -> None:
        if simulator.bin is None:
            raise InputError(
                "plasticity=feedback needs eligibility in bins, as the cognitive recipes have: set "
                "sim.bin."
            )
        if network.compartments.dendrites:
            raise InputError(
                "plasticity=feedback takes a neuron's rate to follow one current, and so does not "
                "teach cells with dendrites: use plasticity=noise."
            )
        if not _onto_outputs(network).any():
            raise InputError("plasticity=feedback needs hidden neurons with synapses onto outputs.")

    def _fed_back(
        self, rollout: Rollout, rewarded_noise: Tensor, receptors: Sequence[Tensor]
    ) -> Tensor:
        network = network_of(rollout)
        assert rollout.bin is not None
        of_outputs = rewarded_noise[..., : network.n_outputs]
        currents = network.recurrent_weight.detach()
        currents = currents * driving_forces(network, FELT_VOLTAGE).to(currents)
        onto_outputs = _onto_outputs(network)
        worth = torch.zeros_like(rewarded_noise)  # of one more spike
        for index, model in enumerate(network.synapse_models()):
            own = onto_outputs & (network.connection == index)
            if not own.any():
                continue
            matrix = currents.new_zeros(network.n_outputs, network.n_neurons)
            matrix[network.post[own], network.pre[own]] = currents[own]
            kept = math.exp(-rollout.bin / decay_time(model))
            # A spike comes in the middle of its own bin, on average.
            to_come = decayed_sums(of_outputs, kept, backward=True) - of_outputs / 2
            worth += to_come @ matrix

        worth *= self._spikes_per_current(rollout, receptors)
        is_fed = torch.zeros(network.n_neurons, dtype=torch.bool, device=worth.device)
        is_fed[network.pre[onto_outputs]] = True
        return torch.where(is_fed, worth, rewarded_noise)

    def _spikes_per_current(self, rollout: Rollout, receptors: Sequence[Tensor]) -> Tensor:
        """[episodes, bins, neurons]: those that one more µA/cm² would add in the bin."""
        assert rollout.bin is not None
        models = distinct(network_of(rollout).synapse_models())
        taus = [math.inf if model.electrical else decay_time(model) for model in models]
        tau = min(taus)
        steps = rollout.bin / rollout.dt
        rates = receptors[taus.index(tau)] * (1000 / tau / steps)
        is_firing = (rates / self.full_rate).clamp_(0, 1)
        return is_firing.mul_(self.gain * rollout.bin / 1000)


def _onto_outputs(network: Network) -> Tensor:
    """[synapses]: whether it carries a hidden neuron's spikes to an output."""
    is_chemical = torch.tensor([not model.electrical for model in network.synapse_models()])
    from_hidden = (network.pre >= network.n_outputs) & (network.post < network.n_outputs)
    return from_hidden & is_chemical.to(from_hidden.device)[network.connection]
