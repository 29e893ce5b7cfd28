"""The electrical synapse."""

from dataclasses import dataclass

from spikerl.models.neurons.base import Neuron, Value, Variables
from spikerl.models.synapses.base import Synapse


@dataclass(frozen=True)
class GapJunction(Synapse):
    """I = w (V_pre - V). Each joins its two cells both ways with one weight, and has no delay.

    The weight is positive whatever the cells' sign, and no reversal potential applies.
    """

    variables = ()
    conducts = False
    electrical = True

    def kinetics(self) -> tuple[tuple[Value, Value], ...]:
        return ()

    def spike(self) -> Variables:
        return ()

    def reversal_from_rest(self, neuron: Neuron, inhibitory: bool) -> float:
        """Its r is in mV already."""
        return 1.0
