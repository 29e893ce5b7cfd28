"""Constants and starting values that differ from cell to cell, or along a cell.

`parts` are a network's, of which the first are its populations' somata.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from spikerl.errors import InputError, check_choice
from spikerl.models.morphology.cell import COUPLING
from spikerl.models.morphology.compartments import Compartments, Part
from spikerl.models.neurons.base import Neuron, settled, with_constants
from spikerl.models.plasticity import constants_of, has_constant, narrowed, physical_range
from spikerl.models.populations import Population, cell_values

_LEAST_COUPLING = 1e-6  # mS/cm²


def draw_constants(
    populations: Sequence[Population],
    parts: Sequence[Part],
    compartments: Compartments,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """[compartments] for each that a population or a cell gives. Where it is lacking, it is 0."""
    drawn: dict[str, np.ndarray] = {}
    for cell, _ in compartments.cables():
        for name in {name: None for patch in cell.patches for name in patch.constants}:
            drawn[name] = model_values(parts, compartments, name)
    for population, (_, model, span, _) in zip(populations, parts, strict=False):
        for name, given in (population.constants or {}).items():
            check_choice(f"'{population.name}' constants", name, _variable_constants(model))
            key = f"The {name} of '{population.name}'"
            values = cell_values(key, given, len(span), rng)
            _check_range(key, model, name, values)
            drawn.setdefault(name, model_values(parts, compartments, name))[span] = values
    return drawn


def model_values(parts: Sequence[Part], compartments: Compartments, name: str) -> np.ndarray:
    """[compartments] of a constant as the models have it, or 0."""
    values = np.zeros(len(compartments))
    for _, model, span, _ in parts:
        if has_constant(model, name):
            values[span] = float(getattr(settled(model), name))
    for cell, indices in compartments.cables():
        if name == COUPLING:
            values[indices] = cell.coupling
        for patch in cell.patches:
            if name in patch.constants:
                values[indices[:, patch.compartments]] = patch.constants[name]
    return values


def learning_range(
    parts: Sequence[Part], name: str, values: np.ndarray, bounds: Mapping[str, Sequence[float]]
) -> tuple[np.ndarray, np.ndarray]:
    """[compartments] of its low and its high end. One without the constant keeps a 0."""
    ends = np.zeros((2, len(values)))
    for _, model, span, is_soma in parts:
        if has_constant(model, name):
            limits = physical_range(model, name)
        elif name == COUPLING and not is_soma:
            limits = _LEAST_COUPLING, np.inf
        else:
            continue
        start = values[span].min(), values[span].max()
        ends.T[span] = narrowed(f"neuron.{name}", limits, start, bounds)
    return ends[0], ends[1]


def draw_initial(
    populations: Sequence[Population],
    parts: Sequence[Part],
    compartments: Compartments,
    constants: dict[str, np.ndarray],
    rng: np.random.Generator,
) -> np.ndarray:
    """[variables, compartments], with NaN where one starts from its model's `rest`."""
    shape = max(len(part.membrane.variables) for part in parts), len(compartments)
    initial = np.full(shape, np.nan)
    for cell, indices in compartments.cables():
        initial[: len(cell.start), indices] = cell.start[:, None]
    for population, (_, model, span, _) in zip(populations, parts, strict=False):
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
