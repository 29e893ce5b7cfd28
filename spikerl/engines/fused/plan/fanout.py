"""The kernel's tables of the synapses whose spikes are delivered as events."""

import numpy as np

from spikerl.engines.compiled import SynapsesBySource, step_loss
from spikerl.engines.fused.kernel.arguments import Events
from spikerl.engines.fused.matrices import aligned
from spikerl.engines.fused.plan.layout import Planes
from spikerl.engines.step.keys import SynapticSum
from spikerl.engines.taps import Taps
from spikerl.models import Network

_DENSE_FROM = 1 / 8  # of all pairs: from here on, a row of vectors beats single synapses


class Fanout:
    def __init__(
        self, network: Network, planes: Planes, decay_rates: dict[int, float], dt: float
    ) -> None:
        """`decay_rates` has the synapse types that have events."""
        types = list(decay_rates)
        circuit = planes.circuit
        positions = planes.n_positions
        wiring = SynapsesBySource.of(network, circuit, types, planes.position_of, positions)
        self._synapses = wiring.synapses

        taps = Taps.needed(network)  # each is an entry of its own, beside its synapse's other
        entries = len(wiring.synapses) * taps
        is_crowded = len(wiring.synapses) > _DENSE_FROM * len(types) * positions**2
        dense = is_crowded and planes.lanes == 1 and taps == 1
        self._dense_cells = wiring.sources * positions + wiring.targets if dense else None

        offsets = [
            (planes.offset(SynapticSum(index)), circuit.synapse_types[index].model * planes.size)
            for index in types
        ]
        self._events = Events(
            planes=np.array(offsets, np.int64).reshape(-1, 2),
            loss=np.array([step_loss(rate, dt) for rate in decay_rates.values()], np.float32),
            starts=wiring.starts * taps,
            targets=(wiring.targets * planes.lanes).repeat(taps).astype(np.int32),
            weights=np.zeros(entries, np.float32),
            lags=np.zeros(0 if network.delay is None else entries, np.int32),
            dense=aligned((len(types) if dense else 0, positions, positions)),
        )
        self._events.dense.fill(0.0)

    def events(self, weights: np.ndarray, lags: np.ndarray | None) -> Events:
        """With these weights and lags, each as [taps, the network's synapses]."""
        events = self._events
        if len(events.weights):
            events.weights[:] = weights.take(self._synapses, 1).T.ravel()
        if lags is not None:
            events.lags[:] = lags.take(self._synapses, 1).T.ravel()
        if self._dense_cells is not None:
            events.dense.put(self._dense_cells, events.weights)
        return events
