"""What spike trains and trajectories share: each pattern's input is the same spikes every time."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData, first_true
from spikerl.data.recordings import TrainSet
from spikerl.data.recordings.samples import in_order_of
from spikerl.data.recordings.train_objects import sample_trains
from spikerl.data.rules import ReadingRules, rules_of
from spikerl.engines import InputSpikes, Rollout, Simulator
from spikerl.engines.inputs.spikes import spans_of
from spikerl.errors import InputError, check_choice, check_number
from spikerl.memory import check_room
from spikerl.models import Network
from spikerl.tasks import Batch, Evaluation, Predictions, RepeatSizing, Score, Source, Stored, Task

_BLOCK = 1000.0  # ms of Poisson spikes that are drawn at once, so that a longer episode only adds
_SNAPSHOTS = 40  # at least this many are kept of a long run, and at most twice as many
_FEWEST_INPUTS = 300
_MOST_INPUTS = 2500
_LONGEST = 600_000.0  # ms
_BYTES_OF_A_SPIKE = 50  # while they are drawn and sorted


class EachPattern(Evaluation):
    task: "FrozenInputTask"

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """Every pattern in turn, and each at least once."""
        count = len(self.task.patterns)
        pattern = torch.arange(max(episodes, count)) % count
        return Batch(self.task.inputs[pattern], pattern)


class ByPattern(Predictions):
    reads = "all"

    def encode(self, raw: UserData, stored: Stored) -> InputSpikes:
        """From a list of patterns, by name or number; or from input spikes of one's own."""
        inputs = _input_spikes(stored["inputs"], stored["tau"])
        names = stored["patterns"]
        if isinstance(raw, InputSpikes):
            return raw
        raw = raw.tolist() if hasattr(raw, "tolist") else raw
        if not (isinstance(raw, Sequence) and all(isinstance(x, str | int) for x in raw)):
            return InputSpikes.from_times(_as_in_training(raw, stored), stored["tau"])
        for each in raw:
            check_choice("pattern", str(each), [*names, *map(str, range(len(names)))])
        return inputs[[names.index(str(x)) if str(x) in names else int(x) for x in raw]]

    def read_inputs(self, path: Path, stored: Stored) -> NoReturn:
        raise InputError(
            "This run plays back the patterns that it was taught, so there is nothing to predict "
            "from a file. Use python -m spikerl.evaluate run=DIR, or load_run(DIR).predict([0])."
        )


class ByTargets(RepeatSizing):
    def sized(self, episodes: float, rate: float) -> dict[str, float]:
        """From what one pattern with the fewest inputs needs."""
        task = self.task
        patterns = len(self.task.patterns)
        batch = task.repeats * min(patterns, 2)
        return {
            "sim.duration": task.length,
            "train.batch_size": batch,
            "train.episodes": batch * round(episodes * patterns**0.75 / batch),
            # A step of each weight then changes a cell's current about as much with any inputs.
            "optimizer.lr": round(rate * (_FEWEST_INPUTS / max(30, task.n_inputs)) ** 0.5, 4),
        }


class _Source(Source):
    source = "targets"

    def caveat_for_weights(self) -> str:
        return f"Any Poisson inputs follow from seed={self.task.seed}: it must be that of training."


class FrozenInputTask(Task):
    """Its inputs are Poisson trains, which are drawn once for each pattern, or the user's own.

    Args:
        input_count: how many trains are drawn. None: as many as the targets' length calls for.
        rate: theirs, in Hz.
        tau: the decay time of an input spike's current, in ms.
        repeats: noisy episodes of a pattern, which are each other's baseline.
        in_time: false gives one reward for the whole episode, in place of one for each bin.
    """

    spikes = "all"
    rules = ReadingRules()
    offers = [EachPattern, ByPattern, ByTargets, _Source]

    def __init__(
        self,
        names: list[str] | None,
        length: float,
        mark: str,
        given: TrainSet | None = None,
        spikes: int = 0,
        *,
        input_count: int | None = None,
        rate: float = 20.0,
        tau: float = 5.0,
        repeats: int = 16,
        in_time: bool = True,
        seed: int = 0,
    ) -> None:
        """The targets need `length` ms, and `spikes` of one output. `mark` tells them apart."""
        check_number("rate", rate, above=0, most=1000)
        check_number("tau", tau, above=0)
        check_number("repeats", repeats, least=2, whole=True)
        if length > _LONGEST:
            raise InputError(
                f"The targets last {length / 1000:,.0f} s, and at most {_LONGEST / 1000:g} s can "
                "be learned. Are their times in the unit that their column's name says?"
            )
        self.patterns = names or ["0"]
        self.length = 10.0 * math.ceil(length / 10)
        self._mark = mark
        if input_count is not None:
            check_number("input_count", input_count, least=1, whole=True)
        wanted = max(300 * (len(self.patterns) * self.length / 1000) ** 0.75, 15 * spikes)
        usual = int(np.clip(round(wanted, -1), _FEWEST_INPUTS, _MOST_INPUTS))
        self.n_inputs = given.neurons if given else input_count or usual
        self.has_own_inputs = bool(given)
        self.input_names = given.neuron_names if given else None
        self.rate = rate
        self.tau = tau
        self.seed = seed
        self.repeats = repeats
        self.in_time = in_time
        self._drawn = math.inf if given else 0.0  # the ms up to which there are inputs
        events = (given.pattern, given.neuron, given.time) if given else (np.zeros(0, int),) * 3
        self._check_room(self.length)
        self._set_inputs(*events)
        self._draw_up_to(self.length)
        self.bin = 1.0  # this and the noise are the simulator's, once it is attached
        self.noise = 0.0
        self.snapshots: list[tuple[int, Tensor]] = []  # episodes trained, and pattern 0's outputs
        self._start = 0

    def check(self, simulator: Simulator) -> None:
        if simulator.bin is None:
            raise InputError("sim.bin=null is not allowed: this task is scored bin by bin.")
        self.bin = simulator.bin
        self._draw_up_to(simulator.duration)

    def attach(self, network: Network, simulator: Simulator) -> None:
        self.noise = simulator.noise_intensity

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        group = torch.arange(count) // self.repeats
        self._start = start
        pattern = (start // self.repeats + group) % len(self.patterns)
        return Batch(self.inputs[pattern], pattern, group, repeats=self.repeats)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        first = first_true(batch.pattern == 0)
        if rollout.eligibility is not None and first is not None:
            self._keep(rollout.spike_times[first, : self.n_outputs])
        error = self.errors(batch, rollout)
        return Score(error if self.in_time else error.sum(1))

    @abstractmethod
    def errors(self, batch: Batch, rollout: Rollout) -> Tensor:
        """[episodes, bins]"""

    def state_dict(self) -> dict[str, Any]:
        own = {"mark": self._mark, "patterns": list(self.patterns), "noise": self.noise}
        own.update(inputs=self._events, drawn=self._drawn, tau=self.tau)
        own.update(input_names=self.input_names, rules=asdict(self.rules))
        return own | {"snapshots": list(self.snapshots)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if state["mark"] != self._mark:
            raise InputError("The task's files no longer hold what this run was trained on.")
        self._events = state["inputs"]
        self._drawn = state["drawn"]
        self.noise = state["noise"]
        self.inputs = _input_spikes(self._events, self.tau)
        self.snapshots = list(state["snapshots"])

    def _set_inputs(self, pattern: np.ndarray, channel: np.ndarray, time: np.ndarray) -> None:
        order = np.lexsort((time, pattern))
        bounds = pattern[order].searchsorted(np.arange(len(self.patterns) + 1))
        parts = bounds, channel[order], time[order].astype(float), np.zeros(self.n_inputs)
        self._events = list(map(torch.from_numpy, parts))
        self.inputs = _input_spikes(self._events, self.tau)

    def _check_room(self, duration: float) -> None:
        if self.has_own_inputs:
            return
        spikes = 1 + self.rate * (duration + _BLOCK) / 1000
        check_room(
            _BYTES_OF_A_SPIKE * spikes * self.n_inputs * len(self.patterns),
            f"{self.n_inputs:,} inputs of {self.rate:g} Hz over {duration:g} ms: lower "
            "task.input_count, task.rate or sim.duration",
        )

    def _draw_up_to(self, duration: float) -> None:
        if duration <= self._drawn:
            return
        self._check_room(duration)
        parts = [self.inputs.events()]
        while self._drawn < duration:
            rng = np.random.default_rng([self.seed, round(self._drawn / _BLOCK), 7])
            counts = rng.poisson(self.rate * _BLOCK / 1000, (len(self.patterns), self.n_inputs))
            pattern, channel = (index.repeat(counts.ravel()) for index in np.indices(counts.shape))
            parts.append((pattern, channel, self._drawn + rng.uniform(0, _BLOCK, len(channel))))
            self._drawn += _BLOCK
        self._set_inputs(*map(np.concatenate, zip(*parts, strict=True)))

    def _keep(self, outputs: Tensor) -> None:
        """Evenly over the run so far, whose length is not known here."""
        gap = self.snapshots[1][0] - self.snapshots[0][0] if len(self.snapshots) > 1 else 1
        if not self.snapshots or self._start >= self.snapshots[-1][0] + gap:
            most = max(1, int(outputs.isfinite().sum(1).max()))
            self.snapshots.append((self._start, outputs[:, :most].float().clone()))
        if len(self.snapshots) > 2 * _SNAPSHOTS:
            self.snapshots = self.snapshots[::2]


def _as_in_training(samples: UserData, stored: Stored) -> UserData:
    """Trains that have names or a t_start go to the inputs of those names, and count from it."""
    samples = getattr(samples, "segments", samples)
    if not (rules_of(stored).heeds_layout and isinstance(samples, Iterable)):
        return samples
    order = stored.get("input_names")
    arranged = []
    for index, sample in enumerate(samples):
        try:
            names, trains = sample_trains(f"Sample {index}", sample, {}, order)
        except InputError:
            raise
        except (TypeError, ValueError):  # such as one time for each input
            names, trains = None, sample
        if names and order:
            trains = [trains[k] for k in in_order_of("The inputs", index, names, order)]
        arranged.append(trains)
    return arranged


def _input_spikes(events: list[Tensor], tau: float) -> InputSpikes:
    bounds, channel, time, rates = (each.numpy() for each in events)
    return InputSpikes(spans_of(bounds), channel, time, rates, 0.0, tau, 1.0)
