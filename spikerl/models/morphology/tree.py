"""Cuts a morphology into compartments, and joins them into a tree whose root is the soma.

A compartment has one voltage, that of its middle. Where branches meet there is a *junction*: a node
without membrane, as in NEURON.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spikerl.models.morphology.sections import Morphology, lengths, point_in, side_areas

_FREQUENCY = 100.0  # Hz, at which the d-lambda rule takes the length constant
# A conductance is in mS/cm² × µm². This one is that of 1 µm² by 1 µm, at 1 Ω cm.
_UNIT_CONDUCTANCE = 1e7


@dataclass(frozen=True, eq=False)
class Tree:
    """Its nodes are the compartments, of which the soma is 0, and then the junctions.

    Attributes:
        area: [compartments] in µm².
        section: [compartments]: an index into the morphology's.
        position: [compartments]: its middle, as a share of that section's length.
        parent: [nodes]: the next node towards the soma, which is its own parent.
        conductance: [nodes]: to the parent, in mS/cm² × µm².
        distance: [nodes]: the µm of cable from the soma's middle.
        depth: [nodes]: how many steps it is from the soma.
        frusta, frustum_owner: the pieces of cable, and the compartment of each.
    """

    area: np.ndarray
    section: np.ndarray
    position: np.ndarray
    parent: np.ndarray
    conductance: np.ndarray
    distance: np.ndarray
    depth: np.ndarray
    frusta: np.ndarray
    frustum_owner: np.ndarray


class _Link(NamedTuple):
    node: int
    resistance: float  # the inverse of a conductance
    length: float  # µm


def d_lambda_count(frusta: np.ndarray, resistivity: float, capacitance: float, share: float) -> int:
    """The odd number of compartments that are each about that share of a length constant."""
    diameters = frusta[:, :, 3].mean(1)
    length_constants = 1e5 * np.sqrt(
        diameters / (4 * np.pi * _FREQUENCY * resistivity * capacitance)
    )
    electrotonic_length = (lengths(frusta) / length_constants).sum()
    return int((electrotonic_length / share + 0.9) / 2) * 2 + 1


def cut(
    morphology: Morphology, counts: Mapping[str, int], resistivities: Mapping[str, float]
) -> Tree:
    """By each section's name: its number of compartments, and its Ω cm."""
    numbers = _numbered(morphology, counts)
    total = sum(counts.values())
    area = np.zeros(total)
    section_of = np.zeros(total, int)
    position = np.zeros(total)
    links: dict[int, list[_Link]] = defaultdict(list)
    ends: dict[str, tuple[int, int]] = {}  # the nodes at each section's start and end
    all_frusta = []
    owners = []
    for index, section in enumerate(morphology.sections):
        own = numbers[section.name]
        start = total  # of the first section; each section's end is a further junction
        if section.parent is not None:
            start = _node_at(section.at, numbers[section.parent], ends[section.parent])
        ends[section.name] = start, total + 1 + index

        frusta, half = _in_halves(morphology.frusta[section.name], len(own))
        area[own] = np.bincount(half // 2, side_areas(frusta))
        section_of[own] = index
        position[own] = (np.arange(len(own)) + 0.5) / len(own)
        all_frusta.append(frusta)
        owners.append(own[half // 2])

        # A link joins a compartment's second half to the next one's first.
        link = (half + 1) // 2
        cross_sections = np.pi * frusta[:, 0, 3] * frusta[:, 1, 3] / 4
        resistivity = resistivities[section.name] / _UNIT_CONDUCTANCE
        resistances = np.bincount(link, resistivity * lengths(frusta) / cross_sections)
        spans = np.bincount(link, lengths(frusta))
        chain = [start, *own.tolist(), ends[section.name][1]]
        for first, second, *sizes in zip(chain, chain[1:], resistances, spans, strict=False):
            links[first].append(_Link(second, *sizes))
            links[second].append(_Link(first, *sizes))

    parent, conductance, distance, depth = _rooted(links, total)
    return Tree(
        area=area,
        section=section_of,
        position=position,
        parent=parent,
        conductance=conductance,
        distance=distance,
        depth=depth,
        frusta=np.concatenate(all_frusta),
        frustum_owner=np.concatenate(owners),
    )


def _numbered(morphology: Morphology, counts: Mapping[str, int]) -> dict[str, np.ndarray]:
    """Each section's compartments: in the sections' order, but the soma's middle is 0."""
    sizes = [counts[section.name] for section in morphology.sections]
    names = [section.name for section in morphology.sections]
    in_order = dict(zip(names, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
    in_soma = np.concatenate([in_order[name] for name in morphology.regions["soma"]])
    soma = in_soma[len(in_soma) // 2]
    return {name: np.where(own == soma, 0, own + (own < soma)) for name, own in in_order.items()}


def _node_at(share: float, compartments: np.ndarray, ends: tuple[int, int]) -> int:
    if math.isclose(share, round(share), abs_tol=1e-9):
        return ends[round(share)]
    return int(compartments[int(share * len(compartments))])


def _in_halves(frusta: np.ndarray, compartments: int) -> tuple[np.ndarray, np.ndarray]:
    """The same shape in pieces that each lie in one half of a compartment; and in which half."""
    joints = lengths(frusta).cumsum()
    borders = np.linspace(0, joints[-1], 2 * compartments + 1)
    knots = np.union1d(joints, borders)
    middles = (knots[:-1] + knots[1:]) / 2
    piece = joints.searchsorted(middles).clip(max=len(joints) - 1)
    half = (borders.searchsorted(middles) - 1).clip(0, 2 * compartments - 1)
    ends = [point_in(frusta, piece, each) for each in (knots[:-1], knots[1:])]
    return np.stack(ends, 1), half


def _rooted(links: Mapping[int, list[_Link]], compartments: int) -> tuple[np.ndarray, ...]:
    """A Tree's parent, conductance, distance and depth. Only junctions that branch are kept."""
    branching = [node for node in links if node >= compartments and len(links[node]) > 2]
    number = {node: k for k, node in enumerate([*range(compartments), *branching])}
    parent = np.zeros(len(number), int)
    conductance = np.zeros(len(number))
    distance = np.zeros(len(number))
    depth = np.zeros(len(number), int)
    # Each is a link from the last node that was kept, with that node and the one just before.
    pending = [(link, 0, 0) for link in links[0]]
    while pending:
        link, kept, previous = pending.pop()
        node, resistance, length = link
        if node in number:
            own = number[node]
            parent[own] = kept
            conductance[own] = 1 / resistance
            distance[own] = distance[kept] + length
            depth[own] = depth[kept] + 1
            kept = own
            resistance = length = 0.0
        for onward in links[node]:
            if onward.node != previous:
                joined = _Link(onward.node, resistance + onward.resistance, length + onward.length)
                pending.append((joined, kept, node))
    return parent, conductance, distance, depth
