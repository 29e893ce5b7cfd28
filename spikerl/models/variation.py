"""Constants and starting values that differ from cell to cell."""

from collections.abc import Iterator, Sequence

import numpy as np

from spikerl.errors import InputError, check_choice
from spikerl.models.neurons.base import Neuron, settled, with_constants
from spikerl.models.plasticity import constants_of, has_constant, physical_range
from spikerl.models.populations import Population, cell_values

Parts = Sequence[tuple[Population, Neuron, range]]


def draw_constants(parts: Parts, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """[neurons] for each that a population gives. A neuron without that constant has 0."""
    drawn: dict[str, np.ndarray] = {}
    for population, model, span in parts:
        for name, given in (population.constants or {}).items():
            check_choice(f"'{population.name}' constants", name, _variable_constants(model))
            key = f"The {name} of '{population.name}'"
            values = cell_values(key, given, len(span), rng)
            _check_range(key, model, name, values)
            drawn.setdefault(name, shared_values(parts, name))[span] = values
    return drawn


def shared_values(parts: Parts, name: str) -> np.ndarray:
    own = (float(getattr(settled(m), name)) if has_constant(m, name) else 0.0 for _, m, _ in parts)
    return np.repeat(list(own), [len(span) for *_, span in parts])


def draw_initial(
    parts: Parts, constants: dict[str, np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """[variables, neurons], with NaN where a neuron starts from its model's `rest`."""
    shape = max(len(model.variables) for _, model, _ in parts), parts[-1][2].stop
    initial = np.full(shape, np.nan)
    for population, model, span in parts:
        own = {name: constants[name][span] for name in population.constants or ()}
        if any(_moves_rest(model, name, values) for name, values in own.items()):
            cells = (
                dict(zip(own, map(float, x), strict=True)) for x in zip(*own.values(), strict=True)
            )
            rests = [list(map(float, with_constants(model, each).rest())) for each in cells]
            initial[: len(model.variables), span] = np.transpose(rests)
        for name, given in (population.initial or {}).items():
            check_choice(f"'{population.name}' initial", name, model.variables)
            key = f"The initial {name} of '{population.name}'"
            initial[model.variables.index(name), span] = cell_values(key, given, len(span), rng)
    return initial


def _moves_rest(model: Neuron, name: str, values: np.ndarray) -> bool:
    ends = (with_constants(model, {name: float(x)}) for x in (values.min(), values.max()))
    return any(tuple(each.rest()) != tuple(model.rest()) for each in ends)


def _variable_constants(model: Neuron) -> Iterator[str]:
    for name in constants_of(model):
        computed = isinstance(getattr(type(model), name, None), property)
        if not computed and name not in ("resting_voltage", "voltage_offset"):
            yield name


def _check_range(key: str, model: Neuron, name: str, values: np.ndarray) -> None:
    low, high = physical_range(model, name)
    if values.min() < low or values.max() > high:
        raise InputError(f"{key} must be from {low:g} to {high:g}.")
    try:
        for end in (values.min(), values.max()):
            with_constants(model, {name: float(end)}).__post_init__()
    except InputError as error:
        raise InputError(f"{key} has a value that its neuron refuses: {error}") from error
