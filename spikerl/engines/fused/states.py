"""Between a State and the planes that the kernel saves."""

import functools
import zlib

import numpy as np
import torch

from spikerl.engines.fused.kernel.arguments import Events
from spikerl.engines.fused.kernel.noise import WORDS
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.request import Request
from spikerl.engines.state import State, history

SOURCE = "fused"  # of the noise


class SavedPlanes:
    """`saved` and `streams` are the kernel's; it keeps them only if a block may have to pause."""

    def __init__(self, request: Request, plan: Plan, events: Events, needed: bool) -> None:
        self.request, self.plan, layout, state = request, plan, plan.layout, request.state
        self._row = {name: index for index, name in enumerate(plan.places.names)}
        self._history = slice(
            len(self._row), len(self._row) + (layout.depth + 1) * len(plan.circuit.synapses)
        )
        planes = self._history.stop + layout.slots * len(events.loss)
        self._sums = [self._row[f"sum{k}"] for k in plan.rates] + list(
            range(self._history.stop, planes)
        )
        shape = request.episodes, planes, request.network.n_neurons
        values = request.starting_values()
        self.has_values = bool(values)
        self.saved = np.empty(shape if needed or values else (0, 0, 0), np.float32)
        self.streams = np.zeros((len(self.saved), WORDS), np.uint32)
        # Sums that were made with other weights, or not made at all, are rebuilt from the history.
        self._events = events
        self.has_noise = request.goes_on_with(SOURCE)
        self.has_sums = state is not None and state.notes.get("sums") == self._digest
        if values:
            self._load(values, state)

    @functools.cached_property
    def _digest(self) -> list[int]:
        """Of the weights and delays of the channels with events, whatever the layout."""
        parts = self._events.weights, self._events.lags, self._events.loss
        return [len(self._sums), *(zlib.crc32(part.tobytes()) for part in parts)]

    def state(self) -> State:
        saved, circuit = torch.from_numpy(self.saved), self.plan.circuit
        past = saved[:, self._history].unflatten(1, (-1, len(circuit.synapses)))
        values = {name: saved[:, self._row[name]] for name in circuit.lasting if name in self._row}
        values.update({f"receptor{k}": now for k, now in enumerate(past[:, 0].unbind(1))})
        values.update({"history": past, "fused.sums": saved[:, self._sums]})
        values["fused.streams"] = torch.from_numpy(self.streams.view(np.int32))
        if "following" in self._row:
            values["fused.following"] = saved[:, self._row["following"]]
        return self.request.final_state(values, SOURCE, sums=self._digest)

    def _load(self, values: dict[str, torch.Tensor], state: State | None) -> None:
        saved, plan, count = torch.from_numpy(self.saved), self.plan, len(self._row)
        rest = plan.neurons().rest[:, plan.places.position]
        self.saved[:, :count], self.saved[:, self._history.stop :] = rest[:count], 0
        for name in self._row.keys() & values.keys():
            saved[:, self._row[name]] = values[name]
        if state is None:
            self.saved[:, self._history] = np.tile(rest[count:], (plan.layout.depth + 1, 1))
        else:
            saved[:, self._history] = history(state, plan.layout.depth).flatten(1, 2)
        if self.has_sums:
            saved[:, self._sums] = values["fused.sums"]
        if "following" in self._row:
            self.has_noise &= "fused.following" in values
            saved[:, self._row["following"]] = values.get("fused.following", 0.0)
        if self.has_noise:
            self.streams[:] = values["fused.streams"].numpy().view(np.uint32)
