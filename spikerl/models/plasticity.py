"""What a network learns, and within which bounds."""

import math
import numbers
from collections.abc import Mapping, Sequence

import torch

from spikerl.errors import InputError, suggestion
from spikerl.models.derivatives import why_unlearnable
from spikerl.models.neurons.base import Neuron

Range = tuple[float, float]


def learned_constants(
    learn: Sequence[str], neurons: Sequence[Neuron], others: Sequence[str]
) -> list[str]:
    """Check the list, and return the names in it of the neurons' constants, and of the `others`."""
    if isinstance(learn, str) or not learn:
        raise InputError(f"learn={learn} is not allowed: give a list, such as [weights,delays].")
    known = [f"neuron.{name}" for neuron in neurons for name in constants_of(neuron)]
    known = list(dict.fromkeys(["weights", "delays", *known, *(f"neuron.{x}" for x in others)]))
    for entry in learn:
        if str(entry).startswith("synapse."):
            raise InputError(
                f"{entry} cannot be in `learn`: a synapse's constants are shared by all synapses "
                "of its model, and no one neuron's noise tells their effect."
            )
        if entry not in known:
            raise InputError(
                f"{entry} cannot be in `learn`: it takes weights, delays and neuron.NAME for a "
                f"constant of the neuron.{suggestion(str(entry), known)}"
            )
    names = [entry.removeprefix("neuron.") for entry in dict.fromkeys(learn) if "." in entry]
    for name in names:
        for neuron in neurons:
            if has_constant(neuron, name) and (reason := why_unlearnable(neuron, name)):
                raise InputError(f"neuron.{name} cannot be learned: {reason}.")
    return names


def parameter_name(key: str) -> str:
    """In a network's state, of a key of its `bounds`."""
    return "delay" if key == "delays" else key.replace("neuron.", "constants.", 1)


def has_constant(neuron: Neuron, name: str) -> bool:
    value = getattr(neuron, name, None)
    if torch.is_tensor(value):
        return value.numel() == 1
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def physical_range(neuron: Neuron, name: str) -> Range:
    conductance = name == "g" or name.startswith("g_")
    return neuron.limits.get(name, (0.0 if conductance else -math.inf, math.inf))


def narrowed(
    key: str, physical: Range, start: Range, bounds: Mapping[str, Sequence[float]]
) -> Range:
    """The user's bounds for `key`, which must be physical and hold its starting values."""
    pair = bounds.get(key, physical)
    if not (
        isinstance(pair, list | tuple)
        and len(pair) == 2
        and all(isinstance(end, numbers.Real) for end in pair)
        and pair[0] < pair[1]
    ):
        problem = "give [low, high], with low below high"
    elif pair[0] < physical[0] or pair[1] > physical[1]:
        problem = f"it is physical only from {physical[0]:g} to {physical[1]:g}"
    elif start[0] < pair[0] or start[1] > pair[1]:
        problem = f"it starts at {start[0] if start[0] < pair[0] else start[1]:g}, outside them"
    else:
        return float(pair[0]), float(pair[1])
    raise InputError(f"The bounds {pair} of {key} are impossible: {problem}.")


def constants_of(neuron: Neuron) -> list[str]:
    return [name for name in dir(neuron) if name[0] != "_" and has_constant(neuron, name)]
