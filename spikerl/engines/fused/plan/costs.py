"""Chooses between vectors over episodes and vectors over neurons. Both give the same results."""

from typing import NamedTuple

from spikerl.engines.circuit import Circuit
from spikerl.engines.fused.codegen import LANES
from spikerl.engines.fused.plan.fanout import decay_rates
from spikerl.engines.fused.plan.layout import group_bounds
from spikerl.engines.request import Request

_USUAL_RATE = 0.03  # spikes per ms


class Costs(NamedTuple):
    """Costs are rough, and count in steps of one neuron."""

    alone: float  # of the neurons' step in a block of one episode
    together: float  # and in one of LANES
    by_steps: int  # synapses that are summed in every step
    by_events: int

    @classmethod
    def of(cls, circuit: Circuit) -> "Costs":
        rates, counts = decay_rates(circuit), [0, 0]
        for each in circuit.projections:
            counts[each.channel in rates] += len(each.synapses)
        alone, together = (group_bounds(circuit, lanes)[-1] * lanes for lanes in (1, LANES))
        return cls(1.05 * alone + 5, together, *counts)

    def quicker(self, request: Request, threads: int) -> int:
        """The lanes of a block."""
        summed = self.by_steps + len(request.network.post) * request.by_synapse
        events = self.by_events * _USUAL_RATE * request.dt / 4
        alone = self.alone + summed / 8 + events / 4  # a row of synapses may be one vector
        together = self.together + summed / 5 + events * LANES
        rounds = -(-request.episodes // threads), -(-request.episodes // (LANES * threads))
        return 1 if rounds[0] * alone < rounds[1] * together else LANES
