"""What a simulation samples besides spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.step import StepModel
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import Network
from spikerl.models.populations import chosen_neurons

_SOURCES = {"synaptic": (False, True, None), "excitatory": (False,), "inhibitory": (True,)}
_SYNAPTIC = [f"{source}_{kind}" for source in _SOURCES for kind in ("current", "conductance")]


@dataclass(frozen=True)
class Record:
    """Which variables `Simulator.run` keeps in `rollout.recorded`, of which neurons, how often.

    Attributes:
        variables: any of the neurons' own, such as v (mV); receptor, the r of a neuron's outgoing
            synapses; and what it receives: synaptic_current (µA/cm², positive if it depolarises),
            synaptic_conductance (mS/cm²), and either with excitatory_ or inhibitory_ in place of
            synaptic_, which leaves out gap junctions. Poisson input is included. A neuron
            without the variable has NaN.
        neurons: indices, or the names of populations. None is all.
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
        self.neurons = chosen_neurons(record.neurons, network.spans)
        self.every = 1 if record.every is None else whole_steps("every", record.every, dt)
        self.steps = range(steps.start + -steps.start % self.every, steps.stop, self.every)

    def sources(self, models: Sequence[StepModel]) -> dict[str, list[str | None]]:
        """What the engines sample: for each quantity, its name in each of these steps."""
        wanted = [name for name in self.variables if name not in _SYNAPTIC]
        if len(wanted) < len(self.variables):
            wanted += ["v", *models[0].synaptic_values()]

        def source(name: str, model: StepModel) -> str | None:
            if name in model.neuron.variables:
                return f"x{model.neuron.variables.index(name)}"
            others = {name: name for name in model.synaptic_values()}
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
            for index, model in enumerate(models):
                own = torch.as_tensor(group[self.neurons] == index)
                values = {name: x[..., own] for name, x in sampled.items()}
                for inhibitory, current, conductance in model.synaptic(values, values["v"]):
                    if inhibitory in _SOURCES[source]:
                        g = 0.0 if conductance is None else conductance
                        total[..., own] += current - g * values["v"] if kind == "current" else g
        return {name: sampled[name] for name in self.variables}


def whole_steps(name: str, ms: float, dt: float) -> int:
    check_number(name, ms, above=0)
    if abs(ms / dt - round(ms / dt)) > 1e-6 * ms / dt:
        raise InputError(f"{name}={ms:g} is not allowed: it must be a multiple of dt={dt:g} ms.")
    return round(ms / dt)
