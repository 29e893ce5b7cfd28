"""A network's rates, irregularity and voltages, and whether real cells could have them."""

import logging
import math

import numpy as np
import torch

from spikerl.engines import Record, Simulator
from spikerl.models import Network, voltage_offset
from spikerl.seeds import seeded_generator
from spikerl.tasks import Evaluation, Metrics, Task

log = logging.getLogger(__name__)

_EPISODES = 32  # at most
_SAMPLES = 4e7  # of voltages, at most
_VOLTAGES = -100.0, 60.0  # absolute mV
_FASTEST = 100.0  # Hz of a population
_LONG_ENOUGH = 100.0  # ms; one volley has no rate


def operating_range(network: Network, task: Task, simulator: Simulator, seed: int) -> Metrics:
    """On some of the evaluation's episodes, run to their end. Voltages are absolute."""
    generator = seeded_generator(seed, "figures")
    inputs = Evaluation.of(task).evaluation_batch(_EPISODES, generator).inputs
    duration = simulator.duration_of(inputs)
    samples = simulator.steps_in(duration) * network.n_neurons
    count = int(np.clip(_SAMPLES // samples, 1, min(_EPISODES, len(inputs))))
    record = Record(every=simulator.dt * math.ceil(samples / _SAMPLES))
    rollout = simulator.run(network, inputs[:count], seed=seed, eligibility=False, record=record)
    offset = network.per_neuron([voltage_offset(model) for model in network.neuron_models()])
    voltage = rollout.recorded["v"].numpy(force=True)
    times = rollout.spike_times.cpu()
    rates = times.isfinite().sum(2).double().mean(0) * 1000 / duration
    intervals = times.diff().nan_to_num(torch.nan, torch.nan)
    mean = intervals.nanmean(2, True)
    enough = intervals.isfinite().sum(2) >= 4
    variation = ((intervals - mean).square().nanmean(2).sqrt() / mean[..., 0])[enough]
    return {
        "episodes": count,
        "duration_ms": duration,
        "mean_rate_hz": float(rates.mean()),
        "highest_rate_hz": float(rates.max()),
        "rate_by_population_hz": {
            name: float(rates[own].mean()) for name, own in network.spans.items()
        },
        "interval_cv": float(variation.mean()) if len(variation) else None,
        "lowest_mv": float((voltage.min((0, 1)) + offset).min()),
        "highest_mv": float((voltage.max((0, 1)) + offset).max()),
    }


def log_range(metrics: Metrics, simulator: Simulator) -> None:
    if not (found := metrics.get("operating_range")):
        return
    low = found["lowest_mv"]
    high = found["highest_mv"]
    rate = found["mean_rate_hz"]
    lasting = found["duration_ms"] >= _LONG_ENOUGH
    spikes = rate * found["duration_ms"] / 1000
    line = f"{rate:.1f} Hz" if lasting else f"{spikes:.2f} spikes for each neuron"
    if found["interval_cv"]:
        line += f", intervals with a CV of {found['interval_cv']:.2f}"
    line = f"Operating range: {line}, {low:.0f} to {high:.0f} mV absolute."
    faults = []
    fastest = max(found["rate_by_population_hz"].values())
    if not _VOLTAGES[0] <= low <= high <= _VOLTAGES[1]:
        faults.append(f"stay within {_VOLTAGES[0]:g} and {_VOLTAGES[1]:g} mV")
    if lasting and fastest > _FASTEST:
        faults.append(f"seldom keep up {fastest:.0f} Hz")
    if faults:
        line += " That is not plausible" if lasting else " That is usual here, but not plausible"
        line += f": real cells {' and '.join(faults)}."
    if low < _VOLTAGES[0] and simulator.current_reversal is None:
        line += " To bound what inputs do, train with sim.current_reversal=-90."
    # The recipes for one volley all silence cells far below rest, and make no claim to be real.
    log.log(logging.WARNING if faults and lasting else logging.INFO, line)
