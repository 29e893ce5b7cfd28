"""Follow a path in time with the outputs' firing rates."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import steps_in
from spikerl.data.recordings import read_paths
from spikerl.data.rules import rules_of
from spikerl.data.tables import UNSTATED, Format, fingerprint
from spikerl.engines import Rollout, Simulator, filtered_spikes
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Batch, Metrics, Rows, Stored
from spikerl.tasks.lasting.frozen import ByPattern, ByTargets, EachPattern, FrozenInputTask

LEAD_IN = 100.0  # ms before a path's first time, in which the read-out gets to its start
GAIN = 30.0  # Hz by which one group outdoes the other, for a value one `scale` above the centre


def read_out(times: Tensor, readout: Mapping[str, Any], every: float, bins: int) -> Tensor:
    """[episodes, bins, dimensions] in units of `scale`, from the outputs' spikes."""
    groups = times.reshape(len(times), 2 * len(readout["centre"]), -1)
    rates = filtered_spikes(groups, every, readout["tau"], bins) / readout["group_size"]
    return (rates[..., ::2] - rates[..., 1::2]) / GAIN


def path_at(times: Tensor, readout: Mapping[str, Any], clock: Tensor, dt: float) -> np.ndarray:
    """[episodes, clock, dimensions] in the user's units, at these ms since a path's first time."""
    steps = ((clock + LEAD_IN) / dt).round().long()
    values = read_out(times, readout, dt, int(steps.max()))[:, steps - 1].double()
    return (values * readout["scale"] + readout["centre"]).numpy()


class _Explained(EachPattern):
    task: "Trajectory"
    error_label = "squared error (standardised)"

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        return {"r2": self.evaluate(network, simulator, 1)["r2"]}

    def merit(self, validation: Mapping[str, float]) -> float:
        return validation["r2"]

    def played(
        self, network: Network, simulator: Simulator, episodes: int, seed: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Each episode's pattern, and its path at the file's times."""
        for batch, rollout in self.evaluation_rollouts(network, simulator, episodes, seed, "all"):
            for pattern, times in zip(batch.pattern.tolist(), rollout.spike_times, strict=True):
                yield pattern, self.task.path_of(times, pattern, simulator.dt)

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 100, seed: int = 0
    ) -> Metrics:
        """`r2` is the lowest of the dimensions'. It is of single episodes, not of their mean."""
        paths = self.task.paths
        squared = [list[np.ndarray]() for _ in self.task.patterns]
        for pattern, values in self.played(network, simulator, episodes, seed):
            squared[pattern].append(((values - paths.values[pattern]) ** 2).sum(0))
        everything = np.concatenate(paths.values)
        error = sum(np.mean(own, 0) for own in squared) / len(everything)
        r2 = 1 - error / everything.var(0)
        return {
            "r2": float(r2.min()),
            "r2_by_dimension": dict(zip(paths.dimensions, r2.tolist(), strict=True)),
            "rmse_by_dimension": dict(zip(paths.dimensions, np.sqrt(error).tolist(), strict=True)),
            "error": float(1 - r2.mean()),
            "evaluation_episodes": sum(map(len, squared)),
        }

    def headline(self, metrics: Metrics) -> str:
        return "R² " + ", ".join(
            f"{r2:.3f} in {name}" for name, r2 in metrics["r2_by_dimension"].items()
        )

    def files(self, network: Network, simulator: Simulator, seed: int) -> Mapping[str, Rows]:
        paths = self.task.paths
        heading = ["pattern"] if paths.names else []
        rows: list[Sequence[object]] = [[paths.time_name, *heading, *paths.dimensions]]
        for pattern, values in self.played(network, simulator, 1, seed):
            name = [paths.names[pattern]] if paths.names else []
            times = (float(f"{time / paths.time_unit:.15g}") for time in paths.times[pattern])
            rows += [[time, *name, *row] for time, row in zip(times, values.tolist(), strict=True)]
        return {"trajectory.csv": rows}


class _Sizing(ByTargets):
    def sizes(self) -> dict[str, float]:
        return self.sized(2000 * len(self.task.paths.dimensions) ** 0.5, 0.05)


class _Paths(ByPattern):
    def decode_all(self, rollout: Rollout, stored: Stored) -> np.ndarray:
        """[samples, times, dimensions], at the times of the longest pattern."""
        readout = stored["readout"]
        outputs = rollout.spike_times[:, : rollout.n_outputs]
        return path_at(outputs, readout, readout["clock"], rollout.dt)


class Trajectory(FrozenInputTask):
    """Each dimension is the difference between the mean rates of two groups of outputs.

    Args:
        group_size: outputs in each group.
        filter_tau: the decay time, in ms, of the fixed filter that turns their spikes into rates.
    """

    offers = [_Explained, _Sizing, _Paths]

    def __init__(
        self,
        path: str,
        group_size: int = 32,
        filter_tau: float = 20.0,
        ignore: Sequence[str] = (),
        time_unit: str | None = None,
        form: Format = UNSTATED,
        stored_state: Stored | None = None,
        **options: Any,
    ) -> None:
        check_number("group_size", group_size, least=1, whole=True)
        check_number("filter_tau", filter_tau, above=0)
        self.rules = rules_of(stored_state or {})
        self.paths = paths = read_paths(Path(path), form, time_unit, ignore, self.rules)
        self.clocks = [torch.from_numpy(times - times[0]) for times in paths.times]
        values = torch.from_numpy(np.concatenate(paths.values))
        longest = max(self.clocks, key=torch.max)
        centre = values.mean(0)
        scale = torch.maximum(values.std(0), (values - centre).abs().amax(0) / 3)
        self.readout: dict[str, Any] = {"centre": centre, "scale": scale, "clock": longest}
        self.readout.update(tau=filter_tau, group_size=group_size)
        self.n_outputs = 2 * group_size * len(paths.dimensions)
        mark = fingerprint(*(x.float().numpy() for x in (*self.clocks, values)))
        super().__init__(paths.names, LEAD_IN + float(longest[-1]), mark, **options)

    def path_of(self, times: Tensor, pattern: int, dt: float) -> np.ndarray:
        """[the pattern's times, dimensions], from one episode's spikes."""
        return path_at(times[None, : self.n_outputs], self.readout, self.clocks[pattern], dt)[0]

    def check(self, simulator: Simulator) -> None:
        super().check(simulator)
        if simulator.response_start > LEAD_IN:
            raise InputError(
                f"sim.response_start={simulator.response_start:g} is not allowed: the outputs "
                f"would still rest when the path begins, at {LEAD_IN:g} ms."
            )
        if simulator.duration < (needed := LEAD_IN + float(self.readout["clock"][-1])):
            raise InputError(
                f"sim.duration={simulator.duration:g} is too short: with {LEAD_IN:g} ms to get to "
                f"its start, the longest path needs {needed:g} ms."
            )

    def errors(self, batch: Batch, rollout: Rollout) -> Tensor:
        bins = steps_in(rollout.duration, self.bin)
        values = read_out(rollout.spike_times[:, : self.n_outputs], self.readout, self.bin, bins)
        clock = self.bin * np.arange(1, bins + 1) - LEAD_IN
        errors = torch.zeros(len(batch), bins)
        for pattern in batch.pattern.unique().tolist():
            own = self.clocks[pattern].numpy()
            rows = batch.pattern == pattern
            wanted = np.column_stack(
                [np.interp(clock, own, x) for x in self.paths.values[pattern].T]
            )
            wanted = (torch.from_numpy(wanted) - self.readout["centre"]) / self.readout["scale"]
            scored = torch.from_numpy((clock > -self.bin) & (clock < own[-1] + self.bin))
            errors[rows] = (values[rows] - wanted.float()).square().mean(2) * scored / scored.sum()
        return errors

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"readout": self.readout}
