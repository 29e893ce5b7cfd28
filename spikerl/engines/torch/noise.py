"""The torch engine's noise."""

from typing import Any

import torch
from torch import Tensor

from spikerl.engines.request import Request

CHUNK = 32  # steps whose noise is drawn at once, and whose eligibility is one matrix product


class Noise:
    """Each step's [episodes, neurons] in µA/cm². Chunks are drawn on the clock since rest."""

    def __init__(self, request: Request) -> None:
        self.request, self.like = request, request.network.input_weight
        self.source, self._generator = f"torch {self.like.device.type}", None
        self._chunk: tuple[int, Tensor, Any] | None = None  # its first step, and the state before
        if not self.like.is_meta:
            self._generator = torch.Generator(self.like.device).manual_seed(request.stream)
            if request.state and request.goes_on_with(self.source):
                self._generator.set_state(request.state.notes["generator"])

    def at(self, step: int) -> Tensor:
        """Steps must be asked for in order."""
        request = self.request
        if request.noise is not None:
            return request.noise[:, step - request.clock.start] * request.noise_current
        first = request.part_of[0]
        return self._drawn(step)[1][step % CHUNK, first : first + request.episodes]

    def place(self, step: int) -> Tensor:
        """The generator's state from which that step's chunk is drawn."""
        if self._chunk is not None and self._chunk[0] == step - step % CHUNK:
            return self._chunk[2]
        return self._generator.get_state() if self._generator else torch.zeros(0)

    def _drawn(self, step: int) -> tuple[int, Tensor, Any]:
        request = self.request
        if self._chunk is None or self._chunk[0] != step - step % CHUNK:
            before, rows = self.place(step), request.part_of[1] or request.episodes
            chunk = self.like.new_empty(CHUNK, rows, request.network.n_neurons)
            chunk.normal_(0.0, request.noise_current, generator=self._generator)
            self._chunk = step - step % CHUNK, chunk, before
        return self._chunk
