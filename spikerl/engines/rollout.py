"""What a simulation hands back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import torch
from torch import Tensor

from spikerl.arrays import Selection, decayed_sums, steps_in
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs import Inputs
from spikerl.engines.inputs.means import input_means
from spikerl.engines.recording import whole_steps
from spikerl.engines.state import State
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.spike_trains import times_in_ms


@dataclass(frozen=True)
class Rollout:
    """A simulated batch. Times are in ms since rest; a spike that did not happen is at infinity.

    Attributes:
        spike_times: [episodes, neurons, spikes], in order. The outputs come first.
        voltage: with record=True, [episodes, steps + 1, neurons] in mV as the neuron counts them.
        receptor: the same shape: r, half a step after each voltage sample.
        eligibility: what `RewardOptimizer.accumulate` takes. There is none without noise.
        populations: the neurons of each, if they were named.
        first_only: whether later spikes were dropped, and episodes maybe cut short.
        start, duration: the time at which it began, which is its state's or 0, and its length.
        state: from which a simulation can go on. There is none with spikes="first", or `lengths`.
        recorded: what a Record asked for, by name, each [episodes, samples, neurons].
        sample_times: [samples]: when those were taken.
        recorded_from: for each of their columns, the neuron and its compartment.
        units: by name, of the recorded variables whose cells state one.
        network, inputs: what was simulated, for a `Plasticity` to read.
        bin: the simulator's.
        lengths: [episodes]: the ms that each lasted, if some ended before the `duration`.

    Example:
        >>> rollout = spikerl.Simulator().run(spikerl.Network(2, 3), [[1.0, 1.0]] * 4)
        >>> rollout.first_spikes.shape  # episodes, outputs
        torch.Size([4, 3])
    """

    spike_times: Tensor
    n_outputs: int
    dt: float
    duration: float
    eligibility: Eligibility | None = None
    voltage: Tensor | None = None
    receptor: Tensor | None = None
    populations: dict[str, range] | None = None
    first_only: bool = False
    start: float = 0.0
    state: State | None = None
    recorded: dict[str, Tensor] = field(default_factory=dict)
    sample_times: Tensor | None = None
    units: dict[str, str] = field(default_factory=dict)
    network: Network | None = field(default=None, repr=False)
    inputs: Inputs | None = field(default=None, repr=False)
    bin: float | None = None
    recorded_from: list[tuple[int, int]] = field(default_factory=list, repr=False)
    lengths: Tensor | None = None

    @property
    def first_spikes(self) -> Tensor:
        """[episodes, outputs]: when each output first fired."""
        return self.spike_times[:, : self.n_outputs, 0]

    def rates(self, every: float, tau: float, neurons: Selection = slice(None)) -> Tensor:
        """[episodes, bins, neurons]: spikes through an exponential filter of `tau` ms, in Hz.

        It is read at the end of each bin of `every` ms, and starts from 0. `neurons` picks some
        by index.
        """
        if self.first_only:
            raise InputError('This rollout kept only first spikes: rates need spikes="all".')
        every = times_in_ms("every", every)
        tau = times_in_ms("tau", tau)
        times = self.spike_times[:, neurons]
        times = times[..., : int(spike_counts(times).max())] - self.start
        return filtered_spikes(times, every, tau, steps_in(self.duration, every))

    def input_means(self, every: float) -> Tensor:
        """[episodes, bins, inputs]: the inputs' means in bins of `every` ms, and 1 for any bias."""
        if self.network is None or self.inputs is None:
            raise InputError("This rollout has no inputs: take one from `Simulator.run`.")
        size = whole_steps("every", times_in_ms("every", every), self.dt)
        steps = steps_in(self.duration, self.dt)
        return input_means(self.inputs, self.network, self.dt, size, steps)

    def on_cpu(self) -> "Rollout":
        """With the spikes on the CPU, where tasks score them."""
        if self.spike_times.is_cpu:
            return self
        return replace(self, spike_times=self.spike_times.cpu())


def joined(rollouts: Sequence[Rollout], inputs: Inputs | None = None) -> Rollout:
    """As one simulation, of any `inputs`, if each went on where the last ended."""
    first, *later = rollouts
    parts = [each.spike_times.to(rollouts[-1].spike_times) for each in rollouts]
    eligibility = first.eligibility
    if eligibility is not None:
        eligibility = eligibility.followed_by([cast(Eligibility, x.eligibility) for x in later])
    recorded = {
        name: torch.cat([each.recorded[name] for each in rollouts], 1) for name in first.recorded
    }
    sample_times = [each.sample_times for each in rollouts if each.sample_times is not None]
    return replace(
        first,
        spike_times=_one_after_another(parts),
        duration=sum(each.duration for each in rollouts),
        eligibility=eligibility,
        state=rollouts[-1].state,
        recorded=recorded,
        sample_times=torch.cat(sample_times) if sample_times else None,
        inputs=inputs,
    )


def _one_after_another(parts: list[Tensor]) -> Tensor:
    """Each part's spikes are written over the padding of the part before."""
    counts = torch.stack([spike_counts(times) for times in parts])[..., None]
    most = max(1, int(counts.sum(0).max()))
    room = most + max(times.shape[2] for times in parts)
    whole = parts[0].new_full((*parts[0].shape[:2], room), math.inf)
    for times, earlier in zip(parts, counts.cumsum(0) - counts, strict=True):
        whole.scatter_(2, earlier + torch.arange(times.shape[2], device=times.device), times)
    return whole[..., :most]


def filtered_spikes(times: Tensor, every: float, tau: float, bins: int) -> Tensor:
    """As `Rollout.rates`, from any [episodes, neurons, spikes]."""
    check_number("every", every, above=0)
    check_number("tau", tau, above=0)
    # Most of `times` is padding if one neuron fires much faster than the others.
    episodes, neurons, room = times.shape
    places = (times < math.inf).flatten().nonzero()[:, 0]
    fired = times.take(places)
    bin = (fired / every).floor().clamp(0, bins)  # one more bin takes any that are later
    before_end = (fired - (bin + 1) * every).clamp(max=0)
    size = (before_end / tau).exp().float() * (1000 / tau)
    jumps = size.new_zeros(episodes, neurons, bins + 1)
    jumps.put_(places // max(1, room) * (bins + 1) + bin.long(), size, accumulate=True)
    return decayed_sums(jumps[..., :bins].mT.contiguous(), math.exp(-every / tau))


def spike_counts(times: Tensor) -> Tensor:
    """[episodes, neurons], from spike times in order."""
    never = times.new_full((*times.shape[:2], 1), math.inf)
    return torch.searchsorted(times.contiguous(), never)[..., 0]


class Response(NamedTuple):
    """What an engine hands back."""

    spike_times: Tensor
    eligibility: Eligibility | None
    recorded: dict[str, Tensor]
    state: State | None
    heeded_lengths: bool = False  # no spike is from after its episode's end


class LoggedSpikes(NamedTuple):
    """Some of a simulation's spikes, in any order."""

    train: Tensor  # episode × neurons + neuron
    rank: Tensor  # its number in that train
    time: Tensor  # ms


def padded(logs: list[LoggedSpikes], like: Tensor) -> Tensor:
    """[episodes, neurons, spikes] in the shape and type of `like`. It empties the list."""
    most = max((int(each.rank.max()) + 1 for each in logs if len(each.rank)), default=1)
    times = like.new_full((like.numel(), most), math.inf)
    while logs:
        train, rank, time = logs.pop()
        times.put_(train.long() * most + rank, time.to(times))
    return times.view(*like.shape, most)
