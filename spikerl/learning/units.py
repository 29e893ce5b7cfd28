"""One unit for all weights, which one decorrelation over inputs and synapses needs."""

import torch
from torch import Tensor

from spikerl.engines import presynaptic
from spikerl.models import INPUT_CURRENT, Network, Synapse

_USUAL_TAU = 20.0  # ms
_PER_MV = 0.05  # the receptor of a gap junction is a voltage
_LEAST_FORCE = 10.0  # mV


class CurrentUnits:
    """A weight as the current, in µA/cm², that an input or a scaled receptor of 1 injects.

    A receptor is scaled so that its mean is its neuron's rate times 20 ms, whatever its own decay.

    Attributes:
        voltage: the mV from rest at which a conductance counts as the current that it passes.
        scales: [input columns + sources of `presynaptic`]: the factor on each.
        per_weight: [synapses]: the µA/cm² of 1 mS/cm², or 1 where it is frozen.
    """

    def __init__(self, network: Network, voltage: float) -> None:
        self.voltage = voltage
        synapses, sources, source_of = (each.cpu() for each in presynaptic(network))
        models = network.synapse_models()
        connection = network.connection.cpu()[synapses]
        scale = torch.tensor([_receptor_scale(model) for model in models])[connection]
        input_columns = network.input_weight.shape[1]
        self.scales = torch.ones(input_columns + len(sources))
        self.scales[input_columns + source_of] = scale

        forces = torch.tensor([self._driving_forces(network, model) for model in models])
        inhibitory = network.inhibitory_by_reversal().cpu()[synapses]
        force = forces[connection, inhibitory.long()].abs().clamp(min=_LEAST_FORCE)
        self.per_weight = torch.ones(len(network.post))
        self.per_weight[synapses] = force / scale

    def divided(self, inputs: Tensor, synapses: Tensor) -> tuple[Tensor, Tensor]:
        """Takes a gradient from the network's units into these, and also a step back again."""
        return inputs / INPUT_CURRENT, synapses / self.per_weight.to(synapses)

    def _driving_forces(self, network: Network, synapse: Synapse) -> list[float]:
        """mV, of an excitatory and of an inhibitory synapse."""
        cell = network.neuron_models()[-1]
        voltage = self.voltage if synapse.conducts else 0.0
        return [synapse.reversal_from_rest(cell, inhibits) - voltage for inhibits in (False, True)]


def _receptor_scale(synapse: Synapse) -> float:
    return _PER_MV if synapse.electrical else _USUAL_TAU / getattr(synapse, "tau", 5.0)
