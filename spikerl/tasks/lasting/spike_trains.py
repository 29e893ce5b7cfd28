"""Fire each output's whole spike train."""

import logging
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import UserData, first_true
from spikerl.data.recordings import TrainSet, read_trains, trains_from_python
from spikerl.data.recordings.targets import MOST_NEURONS
from spikerl.data.rules import ReadingRules, rules_of
from spikerl.data.tables import UNSTATED, Format, fingerprint
from spikerl.engines import Rollout, Simulator, filtered_spikes
from spikerl.errors import InputError, check_number
from spikerl.models import INPUT_CURRENT, Network, Neuron
from spikerl.tasks import Batch, Metrics, Score, Stored
from spikerl.tasks.lasting.distances import f1_score, matched, van_rossum
from spikerl.tasks.lasting.frozen import ByTargets, EachPattern, FrozenInputTask
from spikerl.tasks.lasting.misses import why_missed

log = logging.getLogger(__name__)

_AFTER = 20.0  # ms of an episode after its last target, in which strays still cost
_POOR = 0.7  # an F1 below which the result says why


class _Matches(EachPattern):
    task: "SpikeTrains"
    error_label = "squared van Rossum distance"
    evaluated_on = "patterns"

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        times = self.task.outputs(network, replace(simulator, noise_intensity=0.0))
        return {"f1": f1_score(times, self.task.targets, self.task.tolerance)}

    def merit(self, validation: Mapping[str, float]) -> float:
        return validation["f1"]

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1, seed: int = 0
    ) -> Metrics:
        """Without noise; and, by names that end in _with_noise, with that of training's end."""
        task = self.task
        noise = simulator.noise_intensity or self.task.noise
        times = task.outputs(network, replace(simulator, noise_intensity=0.0))
        metrics = self._scores(times, task.targets) | {"evaluation_episodes": len(times)}
        pairs = zip(times, task.targets, strict=True)
        metrics["f1_by_pattern"] = [f1_score(*pair, task.tolerance) for pair in pairs]
        if metrics["f1"] < _POOR:
            metrics["advice"] = why_missed(times, task.targets, network.neuron_models()[0])
        if noise:
            count = max(episodes, task.repeats * len(times))
            noisy = replace(simulator, noise_intensity=noise)
            parts = self.evaluation_rollouts(network, noisy, count, seed, "all")
            each = [
                self._scores(r.spike_times[:, : task.n_outputs], task.targets[b.pattern])
                for b, r in parts
            ]
            for name in each[0]:
                known = [scores[name] for scores in each if scores[name] is not None]
                metrics[f"{name}_with_noise"] = float(np.mean(known)) if known else None
        return metrics

    def headline(self, metrics: Metrics) -> str:
        text = f"F1 {metrics['f1']:.3f} within {self.task.tolerance:g} ms"
        if metrics["timing_error_ms"] is not None:
            text += f", off by {metrics['timing_error_ms']:.2f} ms"
        noisy = metrics.get("f1_with_noise")
        text += "" if noisy is None else f" (F1 {noisy:.3f} with noise)"
        return f"{text}. {metrics['advice']}".rstrip(".") if "advice" in metrics else text

    def _scores(self, times: Tensor, targets: Tensor) -> Metrics:
        task = self.task
        pairs = zip(times, targets, strict=True)
        errors = matched(times, targets, task.tolerance)
        return {
            "f1": f1_score(times, targets, task.tolerance),
            "timing_error_ms": float(abs(errors).mean()) if len(errors) else None,
            "error": float(np.mean([van_rossum(*pair, task.distance_tau).sum() for pair in pairs])),
        }


class _Sizing(ByTargets):
    def sizes(self) -> dict[str, float]:
        """More outputs share the one reward, and need more episodes."""
        return self.sized(max(3000, 900 * self.task.n_outputs**0.5), 0.12)


class SpikeTrains(FrozenInputTask):
    """A bin's error is its share of the squared van Rossum distance, summed over all outputs.

    Args:
        data, input_data: in place of the paths, spike times from Python.
        outputs: how many there are, if the last ones have no targets.
        distance_tau: of the van Rossum distance, in ms.
        tolerance: the ms within which a spike counts as hitting a target.
    """

    offers = [_Matches, _Sizing]

    def __init__(
        self,
        path: str | None = None,
        input_path: str | None = None,
        data: UserData = None,
        input_data: UserData = None,
        outputs: int | None = None,
        distance_tau: float = 8.0,
        tolerance: float = 2.0,
        time_unit: str | None = None,
        form: Format = UNSTATED,
        stored_state: Stored | None = None,
        **options: Any,
    ) -> None:
        check_number("distance_tau", distance_tau, above=0)
        check_number("tolerance", tolerance, above=0)
        self.rules = rules = rules_of(stored_state or {})
        trains = _read("The data", path, data, form, time_unit, rules)
        if trains is None:
            raise InputError('Give task.path=FILE or, from Python, task={"data": spike_times}.')
        if given := _read("The input_data", input_path, input_data, form, time_unit, rules):
            trains, given = _in_the_same_patterns(trains, given)
            trains = _on_the_inputs_clock(trains, given)
        if outputs is not None:
            check_number("outputs", outputs, least=trains.neurons, most=MOST_NEURONS, whole=True)
        self.trains = trains = replace(trains, neurons=outputs or trains.neurons)
        self.n_outputs = trains.neurons
        self.targets = torch.from_numpy(trains.padded())
        self.distance_tau = distance_tau
        self.tolerance = tolerance
        mark = fingerprint(*(each.padded().astype(np.float32) for each in (trains, given) if each))
        length = trains.time.max() + _AFTER
        most = int(np.bincount(trains.neuron).max())
        super().__init__(trains.names, length, mark, given, most, **options)
        self._target_rates: dict[tuple[float, int], Tensor] = {}  # by the bin, and their number

    def outputs(self, network: Network, simulator: Simulator) -> Tensor:
        """[patterns, outputs, spikes]"""
        self.check(simulator)
        rollout = simulator.run(network, self.inputs, seed=0, eligibility=False)
        return rollout.spike_times[:, : self.n_outputs].cpu()

    def check(self, simulator: Simulator) -> None:
        super().check(simulator)
        trains = self.trains
        (pattern, _, time) = self.inputs.events()
        if (late := first_true(trains.time >= simulator.duration)) is not None:
            raise InputError(
                f"{trains.describe(late)} is after the episode's end: raise "
                f"sim.duration={simulator.duration:g}, or leave it out."
            )
        if (early := first_true(trains.time < simulator.response_start)) is not None:
            held = f"sim.response_start={simulator.response_start:g}, until which outputs rest"
            limit = held if simulator.response_start else "its inputs' t_start"
            raise InputError(f"{trains.describe(early)} comes before {limit}.")
        first = np.full(len(self.patterns), np.inf)
        np.minimum.at(first, pattern, time)
        if (early := first_true(trains.time <= first[trains.pattern])) is not None:
            begin = first[trains.pattern[early]]
            when = f"the first is at {begin:.3g} ms" if np.isfinite(begin) else "there is none"
            raise InputError(f"{trains.describe(early)} comes before any input spike: {when}.")

    def attach(self, network: Network, simulator: Simulator) -> None:
        super().attach(network, simulator)
        trains = self.trains
        pairs = zip(network.neuron_models(), network.spans.values(), strict=True)
        limits = [
            _shortest_intervals(model, simulator) if span.start < self.n_outputs else (0, 0)
            for model, span in pairs
        ]
        never, hardly = network.per_neuron(limits)[trains.neuron[1:]].T
        same_train = (np.diff(trains.neuron) == 0) & (np.diff(trains.pattern) == 0)
        gaps = np.where(same_train, np.diff(trains.time), np.inf)
        if (k := first_true(gaps <= never)) is not None:
            raise InputError(
                f"{trains.describe(k + 1)} comes {gaps[k]:.3g} ms after its last spike, within the "
                f"{never[k]:.3g} ms for which this cell is refractory."
            )
        if (k := first_true(gaps < hardly)) is not None:
            log.warning(
                "%s comes %.3g ms after its last spike, and no steady current makes this cell fire "
                "sooner than after %.3g ms. Targets as close as that may be missed: there are %d.",
                trains.describe(k + 1),
                gaps[k],
                hardly[k],
                (gaps < hardly).sum(),
            )

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        """An output that has too few spikes is woken, which does not tell it where they belong."""
        fired = rollout.spike_times[:, : self.n_outputs].isfinite().sum(2)
        missing = fired < self.targets.isfinite().sum(2)[batch.pattern]
        return replace(super().score(batch, rollout), missing=missing)

    def errors(self, batch: Batch, rollout: Rollout) -> Tensor:
        tau = self.distance_tau
        rates = rollout.rates(self.bin, tau, slice(self.n_outputs))
        bins = self.bin, rates.shape[1]
        if bins not in self._target_rates:
            self._target_rates = {bins: filtered_spikes(self.targets, self.bin, tau, bins[1])}
        difference = rates - self._target_rates[bins][batch.pattern]
        return difference.square().sum(2) * (2 * tau * self.bin / 1e6)


def _read(
    name: str,
    path: str | None,
    data: UserData,
    form: Format,
    time_unit: str | None,
    rules: ReadingRules,
) -> TrainSet | None:
    if path is not None and data is not None:
        raise InputError(f"{name} and a path were both given: keep one.")
    if path is not None:
        return read_trains(Path(path), form, time_unit, rules)
    return None if data is None else trains_from_python(name, data, time_unit, rules)


def _in_the_same_patterns(targets: TrainSet, inputs: TrainSet) -> tuple[TrainSet, TrainSet]:
    """Matched by name. In a pattern that only the inputs have, all outputs must stay silent."""
    wanted = targets.names or ["0"]
    names = inputs.names or ["0"]
    if len(wanted) == len(names) == 1:
        return targets, replace(inputs, names=targets.names)
    if lacking := [name for name in wanted if name not in names]:
        raise InputError(
            f"{inputs.source} has no spikes for the pattern {lacking[0]} of {targets.source}. Each "
            "pattern needs inputs of its own, named alike in a column called pattern."
        )
    if targets.names is None:
        raise InputError(
            f"{inputs.source} has several patterns, so {targets.source} must name its own."
        )
    if silent := [name for name in names if name not in wanted]:
        log.warning(
            "%s has no targets for the patterns %s: they ask for silence.", targets.source, silent
        )
    pattern = np.array(list(map((wanted + silent).index, names)))[inputs.pattern]
    order = pattern.argsort(kind="stable")
    own = {"pattern": pattern[order], "neuron": inputs.neuron[order], "time": inputs.time[order]}
    origins = inputs.origins and [inputs.origins[names.index(name)] for name in wanted + silent]
    inputs = replace(inputs, names=wanted + silent, origins=origins, **own)
    return replace(targets, names=wanted + silent), inputs


def _on_the_inputs_clock(targets: TrainSet, inputs: TrainSet) -> TrainSet:
    """Each has been counted from its own t_start. An episode starts at that of the inputs."""
    time = targets.time.copy()
    for pattern in np.unique(targets.pattern).tolist():
        own, theirs = (x.origins[pattern] if x.origins else None for x in (targets, inputs))
        if own is not None and theirs is not None:
            time[targets.pattern == pattern] += own - theirs
        elif own or theirs:
            log.warning(
                "%s counts from its t_start of %g ms, and the other spikes, which have none, "
                "from 0. If they are on one clock, give both as Neo's trains.",
                targets.source if own else inputs.source,
                own or theirs,
            )
            break
    return replace(targets, time=time)


def _shortest_intervals(neuron: Neuron, simulator: Simulator) -> tuple[float, float]:
    """In ms: within which the cell cannot fire again, and within which no steady current makes it.

    Where it states no refractory time, the first is taken as half of the second.
    """
    probe = Network(1, 1, 0, neuron=neuron)
    probe.input_weight.fill_(1 / INPUT_CURRENT)
    brief = replace(simulator, duration=100.0, noise_intensity=0.0, response_start=0.0, stimuli=())
    times = brief.run(probe, 2 ** torch.arange(0, 7.6, 0.5)[:, None]).spike_times
    steady = float(pad(times.diff(), (0, 1), value=math.inf).nan_to_num(math.inf, math.inf).min())
    steady = steady if steady < math.inf else 0.0
    return neuron.refractory or steady / 2, steady
