"""Fetz's operant conditioning: a reward comes some time after each spike of a chosen neuron."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.functional import pad

from spikerl.data.tables import Table
from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Batch, Evaluation, Metrics, Rows, Score, Sizing, Task

_TEST = 20_000.0  # ms for which an evaluation lets the network run


class _Rates(Evaluation):
    task: "Conditioning"
    error_label = "minus the rewards in an episode"
    flat_when_solved = True
    _runs_on = False

    def evaluation_rollouts(
        self, network: Network, simulator: Simulator, episodes: int, seed: int, spikes: str
    ) -> Iterator[tuple[Batch, Rollout]]:
        """One long episode from rest, without reward."""
        longer = replace(simulator, duration=_TEST)
        return super().evaluation_rollouts(network, longer, 1, seed, spikes)

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1, seed: int = 0
    ) -> Metrics:
        """The rates as they are now, and how each phase has changed them."""
        ((_, rollout),) = self.evaluation_rollouts(network, simulator, 1, seed, "all")
        rates = rollout.spike_times[0, : self.task.n_outputs].isfinite().sum(1) * 1000 / _TEST
        phases = list(self._phases())
        metrics: Metrics = {"rates_hz": rates.tolist(), "evaluation_episodes": 1, "phases": phases}
        if phases:
            others = (phase["others_factor"] for phase in phases)
            metrics["factor"] = min(phase["factor"] for phase in phases)
            metrics["others_factor"] = max(others, key=lambda factor: abs(factor - 1))
        return metrics | {"error": -float(rates[self.task.neurons[max(0, len(phases) - 1)]])}

    def _phases(self) -> Iterator[Metrics]:
        """The rates in the last quarter of each that has begun, against the baseline's."""
        task = self.task
        counts = self.task.counts.double().numpy()
        least = 1 / task.baseline  # Hz: one spike in all that time
        for index, neuron in enumerate(task.neurons):
            own = counts[task.baseline + index * task.phase :][: task.phase]
            if len(own) < 4:
                return
            before = counts[: task.baseline].mean(0)
            after = own[-(len(own) // 4) :].mean(0)
            others = [np.delete(rates, neuron).sum() for rates in (before, after)]
            yield {
                "neuron": neuron,
                "before_hz": float(before[neuron]),
                "after_hz": float(after[neuron]),
                "factor": float(after[neuron] / max(before[neuron], least)),
                "others_factor": float(others[1] / max(others[0], least)),
            }

    def headline(self, metrics: Metrics) -> str:
        words = "neuron {neuron} from {before_hz:.1f} to {after_hz:.1f} Hz"
        words += " (the others × {others_factor:.2f})"
        return "; ".join(words.format(**phase) for phase in metrics["phases"]) or "no reward yet"

    def files(self, network: Network, simulator: Simulator, seed: int) -> Mapping[str, Rows]:
        rates = ([second, *row] for second, row in enumerate(self.task.counts.tolist()))
        heading = ["time_s", *(f"neuron {k} (Hz)" for k in range(self.task.n_outputs))]
        rewards = ([f"{time:.3f}"] for time in self.task.delivered())
        return {"rates.csv": [heading, *rates], "rewards.csv": [["time_ms"], *rewards]}


class _Sizing(Sizing):
    smallest_batch = 1

    def sizes(self) -> dict[str, float]:
        task = self.task
        episodes = 1000 * (task.baseline + len(task.neurons) * task.phase) / task.episode
        return {"train.episodes": math.ceil(episodes - 1e-6), "train.batch_size": 1}


class Conditioning(Task):
    """One network runs on and is never reset. An episode is only the time between two updates.

    Nothing tells the network which neuron is chosen, nor how late the reward comes.

    Args:
        cells: in the network.
        neurons: the chosen one of each phase.
        baseline, phase: the seconds without reward at the start, and those of each phase.
        delay: the ms from a spike to its reward.
        memory: the ms in which the eligibility decays.
        yoked_path: another run's rewards.csv. This run gets those rewards, each at a random time of
            its phase, whatever it does.
    """

    n_inputs = 1
    spikes = "all"
    carries_state = True
    offers = [_Rates, _Sizing]

    def __init__(
        self,
        simulator: Simulator,
        cells: int = 50,
        neurons: Any = (0, 1),
        baseline: int = 60,
        phase: int = 400,
        delay: float = 500.0,
        memory: float = 700.0,
        yoked_path: str | None = None,
        seed: int = 0,
    ) -> None:
        check_number("cells", cells, least=2, whole=True)
        self.neurons = list(neurons) if isinstance(neurons, list | tuple) and neurons else [neurons]
        for neuron in self.neurons:
            check_number("neurons", neuron, least=0, most=cells - 1, whole=True)
        check_number("baseline", baseline, least=1, whole=True)
        check_number("phase", phase, least=4, whole=True)
        check_number("delay", delay, least=0)
        check_number("memory", memory, above=0)
        self.n_outputs = cells
        self.baseline = baseline
        self.phase = phase
        self.delay = delay
        self.memory = memory
        self.episode = simulator.duration
        self.yoked = yoked_path is not None
        self.counts = torch.zeros(0, cells, dtype=torch.int32)  # of each second's spikes
        self._time = 0.0
        self._rewards = np.zeros(0) if yoked_path is None else self._scattered(yoked_path, seed)

    def chosen(self, second: int) -> int | None:
        index = min((second - self.baseline) // self.phase, len(self.neurons) - 1)
        return self.neurons[index] if index >= 0 else None

    def delivered(self) -> np.ndarray:
        """The ms of the rewards so far."""
        return self._rewards[self._rewards < self._time]

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        return Batch(torch.zeros(count, 1), torch.zeros(count, dtype=torch.int64))

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        if len(batch) != 1:
            raise InputError(
                "train.batch_size must be 1 here: there is one network, with one life."
            )
        times = rollout.spike_times[0, : self.n_outputs]
        self._time = rollout.start + rollout.duration
        if (lacking := math.ceil(self._time / 1000 - 1e-9) - len(self.counts)) > 0:
            self.counts = pad(self.counts, (0, 0, 0, lacking))
        neuron = times.isfinite().nonzero()[:, 0]
        time = times[times.isfinite()].double()
        second = (time // 1000).long().clamp(max=len(self.counts) - 1)
        self.counts.index_put_(
            (second, neuron), torch.ones(len(time), dtype=torch.int32), accumulate=True
        )
        if not self.yoked and (chosen := self.chosen(int(rollout.start // 1000))) is not None:
            self._rewards = np.append(self._rewards, time[neuron == chosen].numpy() + self.delay)
        rewards = torch.tensor(self._rewards.searchsorted([rollout.start, self._time])).diff()
        return Score(-rewards, carry=torch.tensor([math.exp(-rollout.duration / self.memory)]))

    def state_dict(self) -> dict[str, Any]:
        rewards = torch.tensor(self._rewards)
        return {"counts": self.counts.clone(), "rewards": rewards, "time": self._time}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.counts = state["counts"].clone()
        self._time = state["time"]
        self._rewards = state["rewards"].numpy().copy()

    def _scattered(self, path: str, seed: int) -> np.ndarray:
        table = Table(Path(path, "rewards.csv") if Path(path).is_dir() else path, ["time_ms"])
        seconds = table.complete(table.find("time_ms")) / 1000 - self.baseline
        place = np.random.default_rng(seed).uniform(size=len(seconds))
        phases = (seconds // self.phase + place).clip(0)
        return np.sort(1000 * (self.baseline + phases * self.phase))
