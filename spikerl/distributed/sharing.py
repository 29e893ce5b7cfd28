"""Shares a batch among ranks, so that each seems to have simulated all of it.

Every rank draws and scores the whole batch, and simulates a part. So all hold the same state, any
task can be shared, and a checkpoint does not depend on their number.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import as_tensor
from spikerl.distributed.ranks import Ranks
from spikerl.engines import Eligibility, InputSpikes, Rollout, Simulator
from spikerl.errors import InputError
from spikerl.models import Network

_WORTH_SHARING = 64  # episodes for each rank, outside training


@dataclass(frozen=True)
class Shares:
    """Whole samples, as evenly as they go."""

    ranks: Ranks
    episodes: int
    repeats: int

    @property
    def samples(self) -> int:
        return math.ceil(self.episodes / self.repeats)

    def rows(self, rank: int | None = None) -> slice:
        rank = self.ranks.rank if rank is None else rank
        start, end = (self.samples * k // self.ranks.size * self.repeats for k in (rank, rank + 1))
        return slice(start, min(end, self.episodes))

    def joined(self, own: Tensor, mark: Sequence[float] = (0.0,)) -> Tensor:
        """All ranks' rows, on the CPU. Every rank must give the same `mark`."""
        whole = torch.empty(self.episodes, *own.shape[1:], dtype=own.dtype)
        whole[self.rows()] = own
        marks = torch.tensor([mark] * self.ranks.size, dtype=torch.float64)
        self.ranks.exchange([whole[self.rows(k)] for k in range(self.ranks.size)], marks.unbind())
        if (marks != marks[0]).any():
            raise InputError(
                "The ranks no longer have the same inputs and weights. A shared run needs the same "
                "files and kind of processor on all, and a task that draws only from its generator."
            )
        return whole


@dataclass(frozen=True)
class SharedEligibility(Eligibility):
    own: Eligibility
    shares: Shares

    def __len__(self) -> int:
        return self.shares.episodes

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        rows = self.shares.rows()
        parts = self.own.weighted_sum(reward[rows], None if gate is None else gate[rows])
        totals = self.shares.ranks.total(torch.cat([part.flatten() for part in parts]))
        pairs = zip(totals.split([part.numel() for part in parts]), parts, strict=True)
        return tuple(total.view(part.shape) for total, part in pairs)

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(self.shares.joined(part).to(part) for part in self.own.per_episode())


@dataclass(frozen=True, kw_only=True)
class SharedSimulator(Simulator):
    ranks: Ranks

    def run(self, network: Network, inputs: Tensor | InputSpikes, **options: Any) -> Rollout:
        shares = Shares(self.ranks, len(inputs), options.get("repeats", 1))
        training = options.get("eligibility", True) and self.noise_intensity > 0
        unusual = options.get("record") or options.get("noise") is not None
        if unusual or shares.samples < self.ranks.size * (1 if training else _WORTH_SHARING):
            return super().run(network, inputs, **options)
        rows = shares.rows()
        if (end := options.get("end_after")) is not None:
            options["end_after"] = end[0][rows], end[1]
        own = super().run(network, inputs[rows], part_of=(rows.start, len(inputs)), **options)
        times = own.spike_times
        if not own.first_only:
            most = int(self.ranks.gathered(torch.tensor([times.shape[2]])).max())
            times = pad(times, (0, most - times.shape[2]), value=math.inf)
        eligibility = own.eligibility and SharedEligibility(own.eligibility, shares)
        times = shares.joined(times, _mark(network, inputs))
        return replace(own, spike_times=times, eligibility=eligibility)


def _mark(network: Network, inputs: Tensor | InputSpikes) -> list[float]:
    """Sums that would show ranks drifting apart."""
    some = inputs[:: math.ceil(len(inputs) / 16)]
    values = some.events()[2] if isinstance(some, InputSpikes) else as_tensor("The inputs", some)
    return [float(values.sum()), *(float(x.detach().sum()) for x in network.parameters())]
