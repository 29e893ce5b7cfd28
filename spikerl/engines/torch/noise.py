"""The torch engine's noise."""

from typing import NamedTuple

import torch
from torch import Tensor

from spikerl.engines.request import Request

CHUNK = 32  # steps whose noise is drawn at once, and whose eligibility is one matrix product


class _Chunk(NamedTuple):
    first_step: int
    noise: Tensor  # [CHUNK, the whole batch's episodes, neurons]
    drawn_from: Tensor  # the generator's state before it


class Noise:
    """Each step's [episodes, neurons] in µA/cm². Chunks are drawn on the clock since rest."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self._like = request.network.input_weight
        self.source = f"torch {self._like.device.type}"
        self._chunk: _Chunk | None = None
        self._generator = None
        if not self._like.is_meta:
            self._generator = torch.Generator(self._like.device).manual_seed(request.noise_seed)
            if request.state and request.continues_noise(self.source):
                self._generator.set_state(request.state.notes["generator"])

    def at(self, step: int) -> Tensor:
        """Steps must be asked for in order."""
        request = self.request
        if request.noise is not None:
            return request.noise[:, step - request.clock.start] * request.noise_current
        row = step % CHUNK
        if self._chunk is None or self._chunk.first_step != step - row:
            self._chunk = self._draw(step - row)
        first = request.first_episode
        return self._chunk.noise[row, first : first + request.episodes]

    def generator_state(self, step: int) -> Tensor:
        """That from which this step's chunk is drawn."""
        if self._chunk is not None and self._chunk.first_step == step - step % CHUNK:
            return self._chunk.drawn_from
        return self._generator.get_state() if self._generator else torch.zeros(0)

    def _draw(self, first_step: int) -> _Chunk:
        request = self.request
        drawn_from = self.generator_state(first_step)
        noise = self._like.new_empty(CHUNK, request.whole_batch, request.network.n_compartments)
        noise.normal_(0.0, request.noise_current, generator=self._generator)
        return _Chunk(first_step, noise, drawn_from)
