"""One unit for all weights, which one decorrelation over inputs and synapses needs."""

import torch
from torch import Tensor

from spikerl.engines import presynaptic
from spikerl.models import INPUT_CURRENT, Network, Synapse

USUAL_TAU = 20.0  # ms
FELT_VOLTAGE = 17.0  # mV from rest, just below the usual threshold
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
        scale = torch.tensor([receptor_scale(model) for model in models])[connection]
        input_columns = network.input_weight.shape[1]
        self.scales = torch.ones(input_columns + len(sources))
        self.scales[input_columns + source_of] = scale

        force = driving_forces(network, voltage)[synapses].abs().clamp(min=_LEAST_FORCE)
        self.per_weight = torch.ones(len(network.post))
        self.per_weight[synapses] = force / scale

    def divided(self, inputs: Tensor, synapses: Tensor) -> tuple[Tensor, Tensor]:
        """Takes a gradient from the network's units into these, and also a step back again."""
        return inputs / INPUT_CURRENT, synapses / self.per_weight.to(synapses)


def driving_forces(network: Network, voltage: float) -> Tensor:
    """[synapses] in mV, on the CPU: the current through a weight of 1, at so many mV from rest."""
    cell = network.neuron_models()[-1]
    by_connection = []
    for synapse in network.synapse_models():
        felt = voltage if synapse.conducts else 0.0
        exciting = synapse.reversal_from_rest(cell, False) - felt
        inhibiting = synapse.reversal_from_rest(cell, True) - felt
        by_connection.append([exciting, -inhibiting])  # such a weight is negative
    inhibitory = network.inhibitory_by_reversal().cpu()
    return torch.tensor(by_connection)[network.connection.cpu(), inhibitory.long()]


def decay_time(synapse: Synapse) -> float:
    """ms; that of the paper's synapse, if it states none."""
    return getattr(synapse, "tau", 5.0)


def receptor_scale(synapse: Synapse) -> float:
    return _PER_MV if synapse.electrical else USUAL_TAU / decay_time(synapse)
