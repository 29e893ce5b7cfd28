"""What a simulation samples besides spikes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import VOLTAGE, Key, Receptor, SynapseVariable, Variable
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import Network, Site
from spikerl.models.neurons.base import distinct, first_alike
from spikerl.models.populations import chosen_neurons
from spikerl.spike_trains import convert_times


@dataclass(frozen=True)
class Record:
    """Which variables `Simulator.run` keeps in `rollout.recorded`, of which neurons, how often.

    Attributes:
        variables: any of the neurons' own, such as v (mV); receptor, the r of a neuron's outgoing
            synapses; and what it receives: synaptic_current (µA/cm², positive if it depolarises),
            synaptic_conductance (mS/cm²), and either with excitatory_ or inhibitory_ in place of
            synaptic_, which leaves out gap junctions. Poisson input is included. A neuron
            without the variable has NaN. synapse.NAME is a variable of a neuron's outgoing
            synapses; where their models differ, synapse[K].NAME is that of connection K, from 0.
        neurons: indices, or the names of populations. None is all.
        every: ms between samples, a whole number of steps. None is every step.
        sites: in cells with dendrites, regions or compartments. Each neuron then has a column for
            each of those compartments, in their order. None is the soma.

    Example:
        >>> record = spikerl.Record(["v", "m"], neurons=[0], every=1.0)
        >>> rollout = spikerl.Simulator().run(spikerl.Network(2, 3), [[1.0, 1.0]], record=record)
        >>> rollout.recorded["m"].shape  # episodes, samples, neurons
        torch.Size([1, 10, 1])
    """

    variables: Sequence[str] = ("v",)
    neurons: Sequence[int] | str | None = None
    every: float | None = None
    sites: Site | None = None

    def __post_init__(self) -> None:
        convert_times(self, "every")


@dataclass(frozen=True)
class _Synaptic:
    """A variable that no step holds, but that follows from its synaptic sums."""

    inhibitory: tuple[bool | None, ...]  # which of the SynapticInputs count
    is_current: bool  # or a conductance


_SYNAPTIC = {
    "synaptic_current": _Synaptic((False, True, None), is_current=True),
    "synaptic_conductance": _Synaptic((False, True, None), is_current=False),
    "excitatory_current": _Synaptic((False,), is_current=True),
    "excitatory_conductance": _Synaptic((False,), is_current=False),
    "inhibitory_current": _Synaptic((True,), is_current=True),
    "inhibitory_conductance": _Synaptic((True,), is_current=False),
}
Source = tuple[Key | None, ...]  # one quantity's key in each group's step, if it has one


class Sampling:
    """A Record, checked against one simulation. Samples are on the clock that began at rest."""

    def __init__(self, record: Record, network: Network, dt: float, steps: range) -> None:
        asked = [record.variables] if isinstance(record.variables, str) else record.variables
        self.variables = list(dict.fromkeys(asked))
        membranes = [part.membrane for part in network.parts()]
        of_neurons = [name for model in membranes for name in model.variables]
        self._of_synapses = _synapse_variables(network)
        known = dict.fromkeys(["v", *of_neurons, "receptor", *_SYNAPTIC, *self._of_synapses])
        for name in self.variables or ["[]"]:
            check_choice("variables", name, known)
        self.units = dict[str, str]()
        for model in membranes:
            self.units.update(model.variable_units)
        compartments = network.compartments
        own = compartments.of_neurons(chosen_neurons(record.neurons, network.spans), record.sites)
        self.neurons = own  # as the engines count them
        ends = compartments.neuron[own].tolist(), compartments.site[own].tolist()
        self.places = list(zip(*ends, strict=True))
        self.every = 1 if record.every is None else whole_steps("every", record.every, dt)
        first = steps.start + -steps.start % self.every
        self.steps = range(first, steps.stop, self.every)

    def sources(self, models: Sequence[StepModel]) -> list[Source]:
        """What the engines sample."""
        sources = [self._source(name, models) for name in self.variables if name not in _SYNAPTIC]
        if len(sources) < len(self.variables):
            keys = VOLTAGE, *models[0].drive.synaptic_keys()
            sources += [(key,) * len(models) for key in keys]
        return list(dict.fromkeys(sources))

    def named(
        self, models: Sequence[StepModel], group: np.ndarray, samples: Tensor
    ) -> dict[str, Tensor]:
        """From [sources, episodes, samples, neurons], and each neuron's group."""
        sampled = dict(zip(self.sources(models), samples, strict=True))
        recorded = {}
        for name in self.variables:
            if name not in _SYNAPTIC:
                recorded[name] = sampled[self._source(name, models)]
                continue
            recorded[name] = torch.zeros_like(samples[0])
            for index, model in enumerate(models):
                members = torch.as_tensor(group[self.neurons] == index)
                keys = VOLTAGE, *model.drive.synaptic_keys()
                values = {key: sampled[(key,) * len(models)][..., members] for key in keys}
                recorded[name][..., members] = _synaptic_total(_SYNAPTIC[name], model, values)
        return recorded

    def _source(self, name: str, models: Sequence[StepModel]) -> Source:
        others = {"v": VOLTAGE, "receptor": Receptor(0), **self._of_synapses}
        keys: list[Key | None] = []
        for model in models:
            variables = model.cell.neuron.variables
            keys.append(Variable(variables.index(name)) if name in variables else others.get(name))
        return tuple(keys)


def _synapse_variables(network: Network) -> dict[str, Key]:
    """By name. The short one is there only where it can mean one thing."""
    of_connections = network.synapse_models()
    models = distinct(of_connections)
    keys: dict[str, Key] = {}
    for connection, synapse in enumerate(of_connections):
        for index, name in enumerate(() if synapse.electrical else synapse.variables):
            is_unique = sum(name in each.variables for each in models) == 1
            key = SynapseVariable(first_alike(models, synapse), index)
            if is_unique:
                keys[f"synapse.{name}"] = key
            keys[f"synapse[{connection}].{name}"] = key
    return keys


def _synaptic_total(wanted: _Synaptic, model: StepModel, values: dict[Key, Tensor]) -> Tensor:
    v = values[VOLTAGE]
    total = torch.zeros_like(v)
    for each in model.drive.synaptic_inputs(values, v):
        if each.inhibitory in wanted.inhibitory:
            conductance = 0.0 if each.conductance is None else each.conductance
            total += each.current - conductance * v if wanted.is_current else conductance
    return total


def whole_steps(name: str, ms: float, dt: float) -> int:
    check_number(name, ms, above=0)
    if abs(ms / dt - round(ms / dt)) > 1e-6 * ms / dt:
        raise InputError(f"{name}={ms:g} is not allowed: it must be a multiple of dt={dt:g} ms.")
    return round(ms / dt)
