"""Shares a batch among ranks, so that each seems to have simulated all of it.

Every rank draws and scores the whole batch, and simulates a part. So all hold the same state, any
task can be shared, and a checkpoint does not depend on their number.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import as_tensor
from spikerl.distributed.ranks import Ranks
from spikerl.engines import Eligibility, Inputs, InputSpikes, InputSteps, Rollout, Simulator, State
from spikerl.engines.eligibility import Route
from spikerl.engines.inputs import as_inputs
from spikerl.engines.state import INPUT_AGE, fitted
from spikerl.errors import InputError
from spikerl.models import Network

log = logging.getLogger(__name__)

_TIMED_BATCHES = 40  # by which it is judged whether sharing gains
_LEAST_SHARED = 0.6  # of an update's time: two ranks are then about 1.4 times as quick as one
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

    def joined_rows(self, own: Tensor, fill: float, mark: Sequence[float] = (0.0,)) -> Tensor:
        """The same where their last axes may differ in length."""
        most = int(self.ranks.gathered(torch.tensor([own.shape[-1]])).max())
        return self.joined(pad(own, (0, most - own.shape[-1]), value=fill), mark)

    def joined_state(self, own: State) -> State:
        values = {
            name: self.joined_rows(x, math.inf if name == INPUT_AGE else 0)
            for name, x in sorted(own.values.items())
        }
        return replace(own, values=values)


@dataclass(frozen=True)
class SharedEligibility(Eligibility):
    own: Eligibility
    shares: Shares

    def __len__(self) -> int:
        return self.shares.episodes

    @property
    def bins(self) -> int:  # type: ignore[override]
        return self.own.bins

    def at_fixed_voltage(self, voltage: float) -> Eligibility:
        return replace(self, own=self.own.at_fixed_voltage(voltage))

    def rerouted(self, route: Route) -> Eligibility:
        return replace(self, own=self.own.rerouted(route))

    def followed_by(self, later: Sequence[Eligibility]) -> Eligibility:
        owns = [each.own for each in cast(Sequence[SharedEligibility], later)]
        return replace(self, own=self.own.followed_by(owns))

    def moments(self) -> tuple[Tensor, int]:
        total, count = self.own.moments()
        both = self.shares.ranks.total(pad(total.flatten(), (0, 1), value=count))
        return both[:-1].view_as(total), round(float(both[-1]))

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
    # For the first training batches: when each began, and the seconds of this rank's simulation.
    _timings: list[tuple[float, float]] = field(default_factory=list, repr=False, compare=False)

    def run(self, network: Network, inputs: Any, **options: Any) -> Rollout:
        shares = Shares(self.ranks, len(inputs), options.get("repeats", 1))
        training = options.get("eligibility", True) and self.noise_intensity > 0
        unusual = options.get("record") or options.get("noise") is not None
        if unusual or shares.samples < self.ranks.size * (1 if training else _WORTH_SHARING):
            return self._timed(training, network, inputs, **options)
        rows = shares.rows()
        if (end := options.get("end_after")) is not None:
            options["end_after"] = end[0][rows], end[1]
        if (lengths := options.get("lengths")) is not None:
            options["lengths"] = lengths[rows]
        if (held := options.get("held_noise")) is not None:
            options["held_noise"] = held._replace(currents=held.currents[rows])
        if (state := options.get("state")) is not None:
            options["state"] = fitted(state, network, len(inputs), self.dt)[rows]
        part_of = rows.start, len(inputs)
        own = self._timed(training, network, inputs[rows], part_of=part_of, **options)
        times = own.spike_times
        mark = _mark(network, inputs)
        times = (
            shares.joined(times, mark)
            if own.first_only
            else shares.joined_rows(times, math.inf, mark)
        )
        eligibility = own.eligibility and SharedEligibility(own.eligibility, shares)
        # Only a caller that passes `state=`, even None, gets one back: it is costly to send.
        state = shares.joined_state(own.state) if own.state and "state" in options else None
        return replace(
            own,
            spike_times=times,
            eligibility=eligibility,
            state=state,
            inputs=as_inputs(inputs),
            lengths=None if own.lengths is None else shares.joined(own.lengths),
        )

    def _timed(self, training: bool, network: Network, inputs: Any, **options: Any) -> Rollout:
        started = time.perf_counter()
        rollout = super().run(network, inputs, **options)
        if training and len(self._timings) < _TIMED_BATCHES:
            self._timings.append((started, time.perf_counter() - started))
            if len(self._timings) == _TIMED_BATCHES:
                batch = options.get("part_of", (0, len(inputs)))[1]
                self._judge(batch, len(inputs), options.get("repeats", 1))
        return rollout

    def _judge(self, batch: int, own_episodes: int, repeats: int) -> None:
        starts, simulating = np.array(self._timings).T
        whole = np.median(np.diff(starts))
        own = np.median(simulating)
        shared = own if own_episodes < batch else 0.0
        if shared >= _LEAST_SHARED * whole:
            return
        wanted_seconds = (whole - own) * _LEAST_SHARED / (1 - _LEAST_SHARED)
        for_each_rank = max(own_episodes * wanted_seconds / own, repeats)
        doublings = math.ceil(math.log2(for_each_rank * self.ranks.size / batch))
        log.warning(
            "train.batch_size=%d is too small to gain much from %d ranks: of the %.1f ms of an "
            "update, only %.1f are the simulation that they share. The rest is messages, and work "
            "that every rank repeats. Try %d or more, unless that work grows with the batch, as it "
            "does for long trials. Or use threads in place of ranks.",
            batch,
            self.ranks.size,
            1000 * whole,
            1000 * shared,
            batch * 2 ** max(doublings, 1),
        )


def _mark(network: Network, inputs: Inputs) -> list[float]:
    """Sums that would show ranks drifting apart."""
    some = inputs[:: math.ceil(len(inputs) / 16)]
    some = some.values if isinstance(some, InputSteps) else some
    values = some.events()[2] if isinstance(some, InputSpikes) else as_tensor("The inputs", some)
    return [float(values.sum()), *(float(x.detach().sum()) for x in network.parameters())]
