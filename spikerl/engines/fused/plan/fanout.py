"""The synapses whose spikes are delivered as events, ordered by their source."""

import numpy as np

from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.fused.kernel.arguments import Events
from spikerl.engines.fused.plan.layout import ABSENT, Places
from spikerl.models import Network, steady_decay

_DENSE_FROM = 1 / 8  # of all pairs: from here on, a row of vectors beats single synapses


def decay_rates(circuit: Circuit) -> dict[int, float]:
    """Per ms, of the channels that can have events."""
    rates = [steady_decay(circuit.synapses[channel.synapse]) for channel in circuit.channels]
    return {index: rate for index, rate in enumerate(rates) if rate is not None}


def step_loss(rate: float, dt: float) -> float:
    """The share by which Synapse.advance lets a receptor decay in a step."""
    return rate * dt / (1 + 0.5 * rate * dt)


class Fanout:
    def __init__(
        self, network: Network, places: Places, rates: dict[int, float], dt: float
    ) -> None:
        circuit, positions = places.circuit, len(places.neuron_at)
        row = np.full(len(network.post), ABSENT)  # each synapse's channel, among these
        for each in circuit.projections:
            row[each.synapses] = (
                list(rates).index(each.channel) if each.channel in rates else ABSENT
            )
        taps, own = Taps.needed(network), np.flatnonzero(row >= 0)
        source = row[own] * positions + places.position[network.pre.numpy()[own]]
        order = source.argsort(kind="stable")
        self._synapses, source = own[order], source[order]
        post = places.position[network.post.numpy()[self._synapses]]
        firsts = np.arange(len(rates))[:, None] * positions + np.arange(positions + 1)
        dense = places.lanes == taps == 1 and len(own) > _DENSE_FROM * len(rates) * positions**2
        self._cells = source * positions + post if dense else None
        planes = [
            (places.offset(f"sum{k}"), circuit.channels[k].synapse * places.plane) for k in rates
        ]
        self._events = Events(
            np.array(planes, np.int64).reshape(-1, 2),
            np.array([step_loss(rate, dt) for rate in rates.values()], np.float32),
            source.searchsorted(firsts) * taps,
            (post * places.lanes).repeat(taps).astype(np.int32),
            np.zeros(len(own) * taps, np.float32),
            np.zeros(len(own) * 2 * (taps - 1), np.int32),
            np.zeros((len(rates) * dense, positions, positions), np.float32),
        )

    def events(self, weights: np.ndarray, lags: np.ndarray | None) -> Events:
        """With these [taps, synapses]."""
        events = self._events
        if len(events.weights):
            events.weights[:] = weights.take(self._synapses, 1).T.ravel()
        if lags is not None:
            events.lags[:] = lags.take(self._synapses, 1).T.ravel()
        if self._cells is not None:
            events.dense.put(self._cells, events.weights)
        return events
