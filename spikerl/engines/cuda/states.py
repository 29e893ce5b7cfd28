"""Between a State and what the kernel keeps from launch to launch."""

import functools
import zlib

import torch
from torch import Tensor

from spikerl.engines.cuda.plan import Plan
from spikerl.engines.request import Request
from spikerl.engines.state import HISTORY, Notes, State, history
from spikerl.engines.step.keys import Key, Receptor
from spikerl.engines.taps import Taps

_SOURCE = "cuda"  # of the noise, which needs no state of its own
_SUMS = "cuda.sums"  # a state's value that only this engine reads: the slots of events
_PRIME = 2**31 - 1


class KeptValues:
    """
    Attributes:
        values, history, depth: as in the kernel's Arguments.
    """

    def __init__(
        self, request: Request, plan: Plan, taps: Taps | None, event_weights: Tensor | None
    ) -> None:
        self._request = request
        self._plan = plan
        self._event_weights = event_weights
        self.values = plan.at_rest(request.network)[:, None].repeat(1, request.episodes, 1)
        for key, value in request.starting_values(plan.circuit.state_keys).items():
            self[key].copy_(value)
        # Sums that were made with other weights stay 0, and the first step's events rebuild them.
        state = request.state
        if state is not None and state.notes.get("sums") == self._digest:
            self.values[plan.slots.of_events].copy_(state.values[_SUMS].transpose(0, 1))

        self.history = None
        self.depth = 0
        if taps is not None:
            # Besides both taps, there is a place for a quick thread to write the next step's.
            self.depth = int(taps.lag.max()) + 3
            self.history = self._receptors().repeat(1, self.depth, 1, 1)
            if state is not None:
                self.history[:, self._back_from(0)] = history(state, self.depth - 2).to(self.values)

    def __getitem__(self, key: Key) -> Tensor:
        """[episodes, neurons]"""
        return self.values[self._plan.slots[key]]

    def state(self) -> State:
        """Once all steps are done."""
        past = self._receptors()
        if self.history is not None:
            earlier = self.history[:, self._back_from(self._request.steps)[1:]]
            past = torch.cat([past, earlier], 1)
        values = {key: self[key] for key in self._plan.circuit.state_keys}
        others = {HISTORY: past, _SUMS: self.values[self._plan.slots.of_events].transpose(0, 1)}
        return self._request.final_state(values, others, _SOURCE, Notes(sums=self._digest))

    def _receptors(self) -> Tensor:
        """[episodes, 1, synapse models, neurons]"""
        models = range(len(self._plan.circuit.synapses))
        return torch.stack([self[Receptor(model)] for model in models], 1)[:, None]

    def _back_from(self, step: int) -> Tensor:
        """The history's places, from this step's to that of the oldest tap."""
        return (step - torch.arange(self.depth - 1, device=self.values.device)) % self.depth

    @functools.cached_property
    def _digest(self) -> list[int]:
        """Of the models, and of the weights of the synapses with events."""
        digest = [zlib.crc32(self._plan.header.encode())]
        if self._event_weights is not None:
            bits = self._event_weights.view(-1).view(torch.int32).long()
            places = torch.arange(1, len(bits) + 1, device=bits.device)
            digest.append(int((bits * places % _PRIME).sum()))
        return digest
