"""The torch engine's loops over input spikes."""

from collections.abc import Iterator

import torch
from torch import Tensor

from spikerl.arrays import decayed_sums
from spikerl.engines.inputs.spikes import InputSpikes

_AT_ONCE = 2_000_000  # spikes times neurons


class TorchDelivery:
    decayed = staticmethod(decayed_sums)

    def scatter(
        self, spikes: InputSpikes, weights: Tensor, lags: Tensor | None, dt: float, steps: int
    ) -> Tensor:
        total = weights.new_zeros(len(spikes), steps + 2, len(weights))
        for channel, (sample, step, neuron), share in _arriving(spikes, weights, lags, dt, steps):
            weight = weights.T[channel]
            total.index_put_((sample, step, neuron), weight * (1 - share), accumulate=True)
            total.index_put_((sample, step + 1, neuron), weight * share, accumulate=True)
        return total[:, :steps].contiguous()

    def gather(
        self, spikes: InputSpikes, values: Tensor, lags: Tensor | None, dt: float
    ) -> tuple[Tensor, Tensor]:
        sums, slopes = values.new_zeros(2, spikes.shape[1], values.shape[2])
        padded = torch.nn.functional.pad(values, (0, 0, 0, 2))
        parts = _arriving(spikes, sums.T, lags, dt, values.shape[1])
        for channel, (sample, step, neuron), share in parts:
            first = padded[sample, step, neuron]
            rise = padded[sample, step + 1, neuron] - first
            sums.index_put_((channel,), first + share * rise, accumulate=True)
            slopes.index_put_((channel,), rise, accumulate=True)
        return sums.T, slopes.T


def _arriving(
    spikes: InputSpikes, like: Tensor, lags: Tensor | None, dt: float, steps: int
) -> Iterator[tuple[Tensor, tuple[Tensor, Tensor, Tensor], Tensor]]:
    """For some spikes at a time: their channels, where they arrive, and the next step's share."""
    neurons = torch.arange(len(like), device=like.device)
    size = max(1, _AT_ONCE // len(like))
    columns = (torch.from_numpy(each).to(like.device).split(size) for each in spikes.events())
    for sample, channel, time in zip(*columns, strict=True):
        arrival = time.to(like)[:, None] / dt
        if lags is not None:
            arrival = arrival + lags.T[channel]
        arrival = arrival.clamp(max=steps)
        yield channel.long(), (sample[:, None], arrival.long(), neurons), arrival.frac()
