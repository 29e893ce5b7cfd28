"""Between a State and the planes that the kernel saves."""

import functools
import zlib

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.compiled import Compiled
from spikerl.engines.fused.kernel.arguments import Events
from spikerl.engines.fused.kernel.gaussian import WORDS
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.request import Request
from spikerl.engines.state import HISTORY, Notes, State, history
from spikerl.engines.step.keys import Key, Receptor, SynapticSum

_SOURCE = "fused"  # of the noise
# A state's values that only this engine reads.
_SUMS = "fused.sums"  # those of the synapse types with events, and the ring
_STREAMS = "fused.streams"
_NEXT_NOISE = "fused.following"


class SavedPlanes:
    """The planes in place, then the history from now back, then the ring from now on.

    Attributes:
        saved, streams: as in the kernel's Results.
        has_values, has_noise, has_sums: what they hold from the request's state.
    """

    def __init__(self, request: Request, plan: Plan, events: Events, needed: bool) -> None:
        """They are `needed` if a block may pause, or the state at the end is wanted."""
        self._request = request
        self._plan = plan
        self._events = events
        layout = plan.layout
        in_place = len(plan.planes.in_place)
        self._history = slice(in_place, in_place + (layout.depth + 1) * len(plan.circuit.synapses))
        self._ring = range(
            self._history.stop, self._history.stop + layout.ring_steps * len(events.loss)
        )

        values = request.starting_values(plan.circuit.state_keys)
        shape = request.episodes, self._ring.stop, request.network.n_compartments
        self.saved = np.empty(shape if needed or values else (0, 0, 0), np.float32)
        self.streams = np.zeros((len(self.saved), WORDS), np.uint32)
        self.has_values = bool(values)
        self.has_noise = request.continues_noise(_SOURCE)
        # Sums that were made with other weights, or not made at all, are rebuilt from the history.
        state = request.state
        self.has_sums = state is not None and state.notes.get("sums") == self._digest
        if values:
            self._load_values(values)
        if state is not None:
            self._load_past(state)

    def state(self) -> State:
        saved = torch.from_numpy(self.saved)
        circuit = self._plan.circuit
        # The newest receptors follow the planes in place, as they do at rest.
        values = {key: saved[:, self._plan.planes.index(key)] for key in circuit.state_keys}
        others = {
            HISTORY: saved[:, self._history].unflatten(1, (-1, len(circuit.synapses))),
            _SUMS: saved[:, self._sum_rows],
            _STREAMS: torch.from_numpy(self.streams.view(np.int32)),
        }
        if (row := self._plan.planes.index(Compiled.NEXT_NOISE)) is not None:
            others[_NEXT_NOISE] = saved[:, row]
        return self._request.final_state(values, others, _SOURCE, Notes(sums=self._digest))

    @functools.cached_property
    def _sum_rows(self) -> list[int]:
        in_place = self._plan.planes.in_place
        return [*(in_place.index(SynapticSum(k)) for k in self._plan.decay_rates), *self._ring]

    @functools.cached_property
    def _digest(self) -> list[int]:
        """Of the weights and delays of the synapses with events, whatever the layout."""
        parts = self._events.weights, self._events.lags, self._events.loss
        return [len(self._sum_rows), *(zlib.crc32(part.tobytes()) for part in parts)]

    def _load_values(self, values: dict[Key, Tensor]) -> None:
        """Whatever they lack is at rest."""
        plan = self._plan
        in_place = self._history.start
        rest = plan.neurons().rest[:, plan.planes.position_of]
        self.saved[:, :in_place] = rest[:in_place]
        self.saved[:, self._history] = np.tile(rest[in_place:], (plan.layout.depth + 1, 1))
        self.saved[:, self._ring.start :] = 0
        saved = torch.from_numpy(self.saved)
        for key, value in values.items():
            if not isinstance(key, Receptor):  # those come with the history
                saved[:, plan.planes.index(key)] = value

    def _load_past(self, state: State) -> None:
        saved = torch.from_numpy(self.saved)
        saved[:, self._history] = history(state, self._plan.layout.depth).flatten(1, 2)
        if self.has_sums:
            saved[:, self._sum_rows] = state.values[_SUMS]
        if (row := self._plan.planes.index(Compiled.NEXT_NOISE)) is not None:
            self.has_noise = self.has_noise and _NEXT_NOISE in state.values
            saved[:, row] = state.values.get(_NEXT_NOISE, 0.0)
        if self.has_noise:
            self.streams[:] = state.values[_STREAMS].numpy().view(np.uint32)
