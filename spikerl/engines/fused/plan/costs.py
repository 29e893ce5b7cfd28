"""Chooses between vectors over episodes and vectors over neurons. Both give the same results."""

from typing import NamedTuple

from spikerl.arrays import ceil_div
from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import decay_rates
from spikerl.engines.fused.codegen import LANES
from spikerl.engines.fused.plan.layout import group_starts
from spikerl.engines.request import Request

_USUAL_RATE = 0.03  # spikes per ms


class Costs(NamedTuple):
    """Costs are rough, and count in steps of one neuron."""

    alone: float  # of the neurons' step in a block of one episode
    together: float  # and in one of LANES
    by_steps: int  # how many synapses are summed in every step
    by_events: int  # and how many have events

    @classmethod
    def of(cls, circuit: Circuit) -> "Costs":
        rates = decay_rates(circuit)
        projections = circuit.projections
        nodes = 0 if circuit.cables is None else len(circuit.cables.area)
        return cls(
            alone=1.05 * group_starts(circuit, 1)[-1] + 5 + 0.5 * nodes,  # solved without vectors
            together=group_starts(circuit, LANES)[-1] * LANES,
            by_steps=sum(len(p.synapses) for p in projections if p.synapse_type not in rates),
            by_events=sum(len(p.synapses) for p in projections if p.synapse_type in rates),
        )

    def quicker_lanes(self, request: Request, threads: int) -> int:
        """The lanes of a block: 1 or LANES."""
        visited = self.by_steps
        if request.by_synapse:
            visited += len(request.network.post)
        events = self.by_events * _USUAL_RATE * request.dt / 4
        alone = self.alone + visited / 8 + events / 4  # a row of synapses may be one vector
        together = self.together + visited / 5 + events * LANES
        alone *= ceil_div(request.episodes, threads)
        together *= ceil_div(request.episodes, LANES * threads)
        return 1 if alone < together else LANES
