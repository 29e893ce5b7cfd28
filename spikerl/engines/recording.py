"""What a simulation samples besides spikes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.step import StepModel
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import Network

_SOURCES = {"synaptic": (False, True), "excitatory": (False,), "inhibitory": (True,)}
_SYNAPTIC = [f"{source}_{kind}" for source in _SOURCES for kind in ("current", "conductance")]


@dataclass(frozen=True)
class Record:
    """Which variables `Simulator.run` keeps in `rollout.recorded`, of which neurons, how often.

    Attributes:
        variables: any of the neurons' own, such as v (mV); receptor, the r of a neuron's outgoing
            synapses; and what it receives: synaptic_current (µA/cm², positive if it depolarises),
            synaptic_conductance (mS/cm²), and either with excitatory_ or inhibitory_ in place of
            synaptic_. A neuron without the variable has NaN.
        neurons: indices, or the name of a population. None is all.
        every: ms between samples, a whole number of steps. None is every step.
    """

    variables: Sequence[str] = ("v",)
    neurons: Sequence[int] | str | None = None
    every: float | None = None


class Sampling:
    """A Record, checked against one simulation. Samples are on the clock that began at rest."""

    def __init__(self, record: Record, network: Network, dt: float, steps: range) -> None:
        asked = record.variables
        self.variables = list(dict.fromkeys([asked] if isinstance(asked, str) else asked))
        own = [name for model in network.neuron_models() for name in model.variables]
        for name in self.variables or ["[]"]:
            check_choice("variables", name, dict.fromkeys(["v", *own, "receptor", *_SYNAPTIC]))
        self.neurons = _chosen(record.neurons, network)
        self.every = 1 if record.every is None else whole_steps("every", record.every, dt)
        self.steps = range(steps.start + -steps.start % self.every, steps.stop, self.every)

    def sources(self, models: Sequence[StepModel]) -> dict[str, list[str | None]]:
        """What the engines sample: for each quantity, its name in each of these steps."""
        wanted = [name for name in self.variables if name not in _SYNAPTIC]
        if len(wanted) < len(self.variables):
            wanted += ["v", *(f"sum{k}" for k in range(len(models[0].channels)))]

        def source(name: str, model: StepModel) -> str | None:
            if name in model.neuron.variables:
                return f"x{model.neuron.variables.index(name)}"
            others = {f"sum{k}": f"sum{k}" for k in range(len(model.channels))}
            return {"v": "x0", "receptor": "receptor0", **others}.get(name)

        return {name: [source(name, model) for model in models] for name in wanted}

    def named(
        self, models: Sequence[StepModel], group: np.ndarray, raw: Tensor
    ) -> dict[str, Tensor]:
        """From the sources' [quantities, episodes, samples, neurons], and each neuron's group."""
        sampled = dict(zip(self.sources(models), raw, strict=True))
        for name in set(self.variables) & set(_SYNAPTIC):
            source, _, kind = name.partition("_")
            total = sampled[name] = torch.zeros_like(raw[0])
            for index, channel in enumerate(models[0].channels):
                if channel.inhibitory not in _SOURCES[source]:
                    continue
                opened = sampled[f"sum{index}"] * (-1 if channel.inhibitory else 1)
                conducts = models[0].synapses[channel.synapse].conducts
                pull = raw.new_tensor([model.pull(channel) for model in models])[
                    group[self.neurons]
                ]
                total += opened * (
                    pull - sampled["v"] * conducts if kind == "current" else conducts
                )
        return {name: sampled[name] for name in self.variables}


def whole_steps(name: str, ms: float, dt: float) -> int:
    check_number(name, ms, above=0)
    if abs(ms / dt - round(ms / dt)) > 1e-6 * ms / dt:
        raise InputError(f"{name}={ms:g} is not allowed: it must be a multiple of dt={dt:g} ms.")
    return round(ms / dt)


def _chosen(neurons: Any, network: Network) -> np.ndarray:
    if isinstance(neurons, str):
        check_choice("neurons", neurons, network.spans)
        neurons = network.spans[neurons]
    chosen = np.atleast_1d(range(network.n_neurons) if neurons is None else neurons)
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or not len(chosen):
        raise InputError(f"neurons={neurons} is not allowed: give indices, or a population's name.")
    for end in (chosen.min(), chosen.max()):
        check_number("neurons", end, least=0, most=network.n_neurons - 1)
    return chosen.astype(np.int64)
