"""The synapses whose spikes can be delivered as events, and their wiring by source.

Where a receptor only decays between spikes, so does a neuron's weighted sum of such receptors. That
sum need not be taken anew in every step: it decays, and each spike adds to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spikerl.arrays import Indices
from spikerl.engines.circuit import Circuit
from spikerl.models import Network, steady_decay


def decay_rates(circuit: Circuit) -> dict[int, float]:
    """Per ms, by the index of each synapse type that can have events."""
    rates = [steady_decay(circuit.synapses[each.model]) for each in circuit.synapse_types]
    return {index: rate for index, rate in enumerate(rates) if rate is not None}


def step_loss(rate: float, dt: float) -> float:
    """The share by which Synapse.advance lets a receptor decay in a step."""
    return rate * dt / (1 + 0.5 * rate * dt)


class SynapsesBySource(NamedTuple):
    """The synapses of some types, ordered by type and then by their presynaptic neuron.

    Neurons are known by their *position*: where an engine keeps them, among any padding.
    """

    synapses: Indices  # into the network's
    sources: Indices  # of each: its type's place in the list × positions + its source's position
    targets: Indices  # the position of each one's postsynaptic neuron
    starts: Indices  # [types, positions + 1]: where each source's synapses begin in those three

    @classmethod
    def of(
        cls,
        network: Network,
        circuit: Circuit,
        synapse_types: Sequence[int],
        position: Indices,
        positions: int,
    ) -> "SynapsesBySource":
        """`position` is each neuron's, and below `positions`."""
        type_of = np.full(len(network.post), -1)
        for projection in circuit.projections:
            if projection.synapse_type in synapse_types:
                type_of[projection.synapses] = synapse_types.index(projection.synapse_type)
        synapses = np.flatnonzero(type_of >= 0)
        sources = type_of[synapses] * positions + position[network.pre.numpy(force=True)[synapses]]
        order = sources.argsort(kind="stable")
        synapses = synapses[order]
        sources = sources[order]
        every_source = np.arange(len(synapse_types))[:, None] * positions + np.arange(positions + 1)
        return cls(
            synapses=synapses,
            sources=sources,
            targets=position[network.post.numpy(force=True)[synapses]],
            starts=sources.searchsorted(every_source),
        )
