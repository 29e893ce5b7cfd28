"""Reads a NeuroML cell of several compartments."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from xml.etree.ElementTree import Element

import torch

from spikerl.errors import InputError, abridged
from spikerl.exchange.neuroml.channels import FileChannel, FilePool, SizedPool
from spikerl.exchange.neuroml.component_types import described
from spikerl.exchange.neuroml.elements import allow_only, one_part, quantity, shape_and_physics
from spikerl.exchange.neuroml.membranes import (
    DENSITIES,
    SETTINGS,
    check_gates,
    read_channel,
    read_pool,
    species_of,
    temperature_of,
)
from spikerl.exchange.neuroml.profiles import NON_UNIFORM, densities
from spikerl.exchange.neuroml.shape import Shape
from spikerl.models.channels.cell import Cell
from spikerl.models.morphology.cell import CompartmentalCell, Profile
from spikerl.models.morphology.tree import cut

log = logging.getLogger(__name__)

_USUAL_AREA = 1e-10  # m², for pools that do not depend on it


class NeuroMLCompartments(CompartmentalCell):
    """A cell from a NeuroML file, with the file's own segments, groups and divisions."""

    def __init__(
        self, root: Element, cell: Element, temperature: float | None, hysteresis: float | None
    ) -> None:
        element, physics = shape_and_physics(root, cell)
        shape = Shape(element)
        membrane = one_part(root, physics, "membraneProperties")
        allow_only(membrane, *DENSITIES, *NON_UNIFORM, *SETTINGS)
        temperature = temperature_of(root, cell, membrane, temperature)
        given = {"temperature": temperature + 273.15}
        all_densities = [each for each in membrane if each.tag not in SETTINGS]
        channels = {each: read_channel(root, each, given) for each in all_densities}
        pools = {each: _pool(root, each, given) for each in species_of(physics)}

        capacitances = _by_section(shape, membrane, "specificCapacitance", "specificCapacitance")
        resistivities = _by_section(shape, physics, "resistivity", "resistivity")
        resistivities = {name: 100 * ohm_m for name, ohm_m in resistivities.items()}
        v_start = _starting_voltage(shape, membrane)
        threshold = _threshold(shape, cell, membrane)

        alike = defaultdict(list)  # the sections, by all that makes up their membrane
        for name, parts in _parts_by_section(shape, [*channels, *pools]).items():
            alike[capacitances[name], tuple(parts)].append(name)
        membranes = {}
        for (capacitance, own), names in alike.items():
            model = Cell(
                [channels[each] for each in own if each in channels],
                1e2 * capacitance,
                pools=[pools[each] for each in own if each in pools],
                threshold=threshold,
                hysteresis=hysteresis,
                v_start=v_start,
                temperature=temperature,
            )
            for channel in model.channels:
                check_gates(model, channel)
            membranes.update(dict.fromkeys(names, model))
        super().__init__(
            shape.morphology,
            membranes,
            resistivity=resistivities,
            constants=_constants(shape, channels, pools.values(), resistivities),
            v_start=v_start,
        )


def _parts_by_section(shape: Shape, parts: Iterable[Element]) -> dict[str, list[Element]]:
    by_section: dict[str, list[Element]] = {each.name: [] for each in shape.morphology.sections}
    for part in parts:
        users = list(part) if part.tag in NON_UNIFORM else [part]
        names = {name for user in users for name in shape.sections_for(user)}
        if not names:
            log.warning("%s is for no part of this cell, and has no effect.", described(part))
        for name in names:
            by_section[name].append(part)
    return by_section


def _by_section(shape: Shape, parent: Element, tag: str, dimension: str) -> dict[str, float]:
    """In SI units. Where several such elements are for a section, the last one counts."""
    values = _where_given(shape, parent, tag, dimension)
    if lacking := [each.name for each in shape.morphology.sections if each.name not in values]:
        raise InputError(f"No <{tag}> is given for {abridged(lacking)}.")
    return values


def _where_given(shape: Shape, parent: Element, tag: str, dimension: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for element in parent.iter(tag):
        value = quantity(element, "value", dimension)
        values.update(dict.fromkeys(shape.sections_for(element), value))
    return values


def _starting_voltage(shape: Shape, membrane: Element) -> float:
    voltages = set(_by_section(shape, membrane, "initMembPotential", "voltage").values())
    if len(voltages) > 1:
        raise InputError("An <initMembPotential> that differs along the cell is not supported.")
    return round(1e3 * voltages.pop(), 9)


def _threshold(shape: Shape, cell: Element, membrane: Element) -> float:
    soma = shape.morphology.regions["soma"][0]
    thresholds = _where_given(shape, membrane, "spikeThresh", "voltage")
    if soma not in thresholds:
        log.warning("%s has no <spikeThresh> at its soma, so 0 mV is taken.", described(cell))
    return round(1e3 * thresholds.get(soma, 0.0), 9)


def _pool(root: Element, species: Element, given: dict[str, float]) -> FilePool:
    """Most models divide their current by the area again, and then need none of their own."""
    usual, larger = (
        read_pool(root, species, given | {"surfaceArea": size * _USUAL_AREA}) for size in (1, 7)
    )
    state = torch.tensor([usual.rest + 1e-4, 1.0], dtype=torch.float64)
    pairs = zip(usual.kinetics(*state), larger.kinetics(*state), strict=True)
    if all(math.isclose(*pair, rel_tol=1e-7) for pair in pairs):
        return usual
    own = {field.name: getattr(usual, field.name) for field in fields(usual)}
    return SizedPool(**own, area=_USUAL_AREA * 1e12)


def _constants(
    shape: Shape,
    channels: dict[Element, FileChannel],
    pools: Iterable[FilePool],
    resistivities: dict[str, float],
) -> dict[str, dict[str, Profile]]:
    """Those that differ from one compartment to the next."""
    counts = {each.name: each.compartments or 1 for each in shape.morphology.sections}
    tree = cut(shape.morphology, counts, resistivities)
    constants: dict[str, dict[str, Profile]] = {}
    for element, channel in channels.items():
        if element.tag in NON_UNIFORM and any(map(shape.sections_for, element)):
            constants[f"g_{channel.name}"] = {"all": channel.g * densities(element, shape, tree)}
    if any(isinstance(pool, SizedPool) for pool in pools):
        constants["area_ca"] = {"all": tree.area}
    return constants
