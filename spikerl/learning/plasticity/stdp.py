"""Reward-modulated spike-timing-dependent plasticity.

A pair with the lag Δ = t_post - t_pre adds exp(-Δ / tau_plus) if Δ > 0, and takes off
depression × exp(Δ / tau_minus) if Δ < 0. Both are a later spike times the trace of earlier ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import decayed_sums
from spikerl.engines import Eligibility, InputSpikes, Rollout, Simulator
from spikerl.errors import check_number
from spikerl.learning.plasticity.base import Plasticity, check_only_weights_learn
from spikerl.learning.plasticity.hebbian import Factors, ProductEligibility
from spikerl.learning.units import USUAL_TAU
from spikerl.models import Network
from spikerl.spike_trains import convert_times

_TICKS = 20  # in the shorter window


@dataclass(frozen=True)
class STDP(Plasticity):
    """Spike-timing-dependent plasticity with exponential windows, over all pairs of spikes.

    A pair's eligibility arises with its later spike. Spikes within one `tick` count as
    simultaneous, and add nothing. Times are those of the spikes, without any synaptic delay.
    An input that is a current counts as regular spikes, at 50 Hz for an input of 1.

    Attributes:
        tau_plus: ms of the window in which a presynaptic spike before a postsynaptic one counts.
        tau_minus: the same for the opposite order.
        depression: what that order takes off, where the first adds 1.
    """

    tau_plus: float = 20.0
    tau_minus: float = 20.0
    depression: float = 1.0
    reads_all_spikes = False

    def __post_init__(self) -> None:
        convert_times(self, "tau_plus", "tau_minus")
        check_number("tau_plus", self.tau_plus, above=0)
        check_number("tau_minus", self.tau_minus, above=0)
        check_number("depression", self.depression, least=0)

    def eligibility(self, rollout: Rollout) -> Eligibility:
        return _Pairs(rollout, self)

    def check(self, network: Network, simulator: Simulator) -> None:
        check_only_weights_learn(network)

    def tick(self, dt: float, duration: float) -> float:
        """ms: a twentieth of the shorter window or of a tenth of the episode, in whole steps."""
        shortest = min(self.tau_plus, duration / 10)
        if self.depression:
            shortest = min(shortest, self.tau_minus)
        return dt * max(1, math.floor(shortest / _TICKS / dt + 1e-6))


class _Spikes(NamedTuple):
    """Of some episodes, on a grid of ticks."""

    shape: tuple[int, int, int]  # episodes, ticks, trains
    cells: Tensor  # where each spike is in the flattened grid
    late: Tensor  # ms since its tick began

    def weighted(self, tau: float) -> Tensor:
        """The grid, with exp(-late / tau) for each spike."""
        grid = self.late.new_zeros(self.shape)
        return grid.put_(self.cells, (-self.late / tau).exp(), accumulate=True)


class _Pairs(ProductEligibility):
    def __init__(self, rollout: Rollout, rule: STDP) -> None:
        super().__init__(rollout, rule.tick(rollout.dt, rollout.duration))
        self.rule = rule

    def factors(self, rows: slice) -> Iterator[Factors]:
        rule = self.rule
        neurons = self._of_neurons(rows)
        yield Factors(
            post=neurons.weighted(rule.tau_plus),
            pre=self._trace(neurons.weighted(-rule.tau_plus), rule.tau_plus),
            inputs=self._trace(self._of_inputs(rows, -rule.tau_plus), rule.tau_plus),
        )
        if rule.depression:
            post_trace = self._trace(neurons.weighted(-rule.tau_minus), rule.tau_minus)
            yield Factors(
                post=-rule.depression * post_trace,
                pre=neurons.weighted(rule.tau_minus),
                inputs=self._of_inputs(rows, rule.tau_minus),
            )

    def _trace(self, grown: Tensor, tau: float) -> Tensor:
        """At the start of each tick, of the spikes before it. They come as exp(+late / tau)."""
        kept = math.exp(-self.every / tau)
        return decayed_sums(pad(kept * grown[:, :-1], (0, 0, 1, 0)), kept)

    def _of_neurons(self, rows: slice) -> _Spikes:
        times = self.rollout.spike_times[rows]
        fired = (times < math.inf).nonzero(as_tuple=True)
        episode, neuron, _ = fired
        return self._on_grid(times.shape[:2], episode, neuron, times[fired] - self.rollout.start)

    def _of_inputs(self, rows: slice, tau: float) -> Tensor:
        """As `_Spikes.weighted`, with a last column for any bias."""
        inputs = self.rollout.inputs
        assert inputs is not None
        own = replace(self.rollout, inputs=inputs[rows])
        mean_weight = tau / self.every * -math.expm1(-self.every / tau)
        regular = own.input_means(self.every) * (self.every / USUAL_TAU * mean_weight)
        if isinstance(own.inputs, InputSpikes):
            episode, channel, time = map(torch.from_numpy, own.inputs.events())
            spikes = self._on_grid(own.inputs.shape, episode, channel, time)
            regular[..., : self.network.n_inputs] = spikes.weighted(tau)
        return regular

    def _on_grid(
        self, shape: tuple[int, ...], episode: Tensor, train: Tensor, time: Tensor
    ) -> _Spikes:
        episodes, trains = shape
        tick = (time / self.every).floor()
        cells = (episode * self.samples + tick.long().clamp(min=0)) * trains + train
        late = (time - tick.clamp(min=0) * self.every).to(self.network.input_weight.dtype)
        is_within = tick < self.samples
        return _Spikes((episodes, self.samples, trains), cells[is_within], late[is_within])
