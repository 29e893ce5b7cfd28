"""A cell with dendrites: its compartments, its membranes, and the sites on it."""

from typing import Any

import numpy as np

from spikerl.errors import abridged, counted
from spikerl.models import CompartmentalCell, Network, Population, Site
from spikerl.models.morphology.cell import parts_of
from spikerl.models.morphology.sites import noise_intensities
from spikerl.models.morphology.steady import Patch
from spikerl.reporting.methods.models import Section, describe_cell, summary, unit_of


def describe_compartmental(cell: CompartmentalCell) -> Section:
    """That of its soma's membrane, and all else under `dendrites`."""
    section = describe_cell(cell.soma)
    section["model"] = type(cell).__name__
    section["summary"] = summary(cell)
    section["start"] = dict(zip(cell.variables, cell.rest(), strict=True))
    section["resting_mv"] = cell.resting_voltage
    section["hysteresis_mv"] = float(cell.hysteresis)
    section["dendrites"] = {
        "sections": len(cell.morphology.sections),
        "compartments": len(cell.areas),
        "area_um2": float(cell.areas.sum()),
        "soma_area_um2": float(cell.areas[0]),
        "resistivity_ohm_cm": _span(np.array(list(cell.resistivities.values()))),
        "starts_at_rest": cell.v_start is None,
        "membranes": [_membrane(cell, patch) for patch in cell.patches[1:]],
    }
    return section


def compartment_rows(network: Network) -> list[list[Any]]:
    """A table with its header first, and a row for each compartment of each population's cell."""
    constants = network.varied
    rows: list[list[Any]] = [
        [
            "population",
            "compartment",
            "section",
            "position",
            "area_um2",
            "distance_um",
            "parent",
            "axial_conductance_uS",
            "noise_factor",
            *constants,
        ]
    ]
    own_values = {name: x.numpy(force=True) for name, x in network.own_constants().items()}
    noise = noise_intensities(network)
    for population, cell in zip(network.spans, network.neuron_models(), strict=True):
        if not isinstance(cell, CompartmentalCell):
            continue
        tree = cell.tree
        indices = network.compartments.of_population(population)[0]
        for node, parent in enumerate(tree.parent.tolist()):
            link = [f"{tree.distance[node]:.7g}", parent, f"{tree.conductance[node] * 1e-5:.7g}"]
            if node >= len(indices):
                rows.append([population, node, "junction", "", 0, *link, 0, *[""] * len(constants)])
                continue
            name = cell.morphology.sections[tree.section[node]].name
            shape = name, f"{tree.position[node]:.5g}", f"{tree.area[node]:.7g}"
            values = [noise[indices[node]], *(own_values[x][indices[node]] for x in constants)]
            rows.append([population, node, *shape, *link, *(f"{value:.7g}" for value in values)])
    return rows


def noisy_compartments(network: Network, population: Population) -> str:
    """A sentence, if its cells have dendrites."""
    own = network.compartments.of_population(population.name)
    if own.shape[1] == 1:
        return ""
    noisy = (noise_intensities(network)[own] > 0).sum(1)
    return (
        f"In {population.name}, the inputs reached {site_words(population.input_site)}. Of each "
        f"cell's {own.shape[1]} compartments, {_span(noisy)} had a noise of their own."
    )


def site_words(site: Site | None) -> str:
    parts = [x if isinstance(x, str) else f"compartment {x}" for x in parts_of(site)]
    return "the soma" if site is None else abridged(parts)


def _membrane(cell: CompartmentalCell, patch: Patch) -> Section:
    own = describe_cell(patch.membrane)
    for name in patch.constants:
        own["constants"].pop(name, None)
    return {
        "where": f"{counted(len(patch.compartments), 'compartment')} in {_regions(cell, patch)}",
        "constants": own["constants"],
        "varying": [
            f"{name} was {_span(values)} {unit_of(patch.membrane, name)}".strip()
            for name, values in patch.constants.items()
        ],
        "equations": own["equations"],
    }


def _regions(cell: CompartmentalCell, patch: Patch) -> str:
    """Few that make up the patch, with the largest first."""
    left = {cell.morphology.sections[k].name for k in cell.tree.section[patch.compartments]}
    names = []
    for name, members in sorted(cell.morphology.regions.items(), key=lambda pair: -len(pair[1])):
        if members and left.issuperset(members):
            names.append(name)
            left.difference_update(members)
    return abridged(names)


def _span(values: np.ndarray) -> str:
    low = values.min()
    high = values.max()
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"
