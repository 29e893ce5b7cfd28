"""A cell's shape, as a tree of unbranched sections."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spikerl.errors import InputError, abridged, check_number, suggestion

_FAN = math.radians(100)  # over which a section's children are drawn


@dataclass(frozen=True)
class Section:
    """An unbranched piece of cable, in µm.

    Attributes:
        diameter: one number, or those at its start and at its end.
        parent: the name of an earlier section. Only the first has none.
        at: where on the parent it starts, from 0 at the parent's start to 1 at its end.
        compartments: into how many equal lengths it is cut. None follows the d-lambda rule.
    """

    name: str
    length: float
    diameter: float | tuple[float, float]
    parent: str | None = None
    at: float = 1.0
    compartments: int | None = None

    def __post_init__(self) -> None:
        check_number(f"The length of {self.name}", self.length, above=0)
        is_pair = isinstance(self.diameter, tuple | list) and len(self.diameter) == 2
        for diameter in np.ravel(self.diameter) if is_pair else [self.diameter]:
            check_number(f"The diameter of {self.name}", diameter, above=0)
        check_number(f"`at` of {self.name}", self.at, least=0, most=1)
        if self.compartments is not None:
            check_number(f"The compartments of {self.name}", self.compartments, least=1, whole=True)


@dataclass(frozen=True)
class TracedSection(Section):
    """One from a file. Its `frusta` are [pieces, 2 ends, 4]: x, y, z and the diameter."""

    frusta: np.ndarray = field(kw_only=True, compare=False, repr=False)

    @classmethod
    def of(
        cls, name: str, frusta: np.ndarray, parent: str | None, at: float, compartments: int | None
    ) -> "TracedSection":
        frusta = frusta[lengths(frusta) > 0]
        if not len(frusta):
            raise InputError(f"The section {name} has no length.")
        diameters = float(frusta[0, 0, 3]), float(frusta[-1, 1, 3])
        length = float(lengths(frusta).sum())
        return cls(name, length, diameters, parent, at, compartments, frusta=frusta)


class Morphology:
    """A tree of sections, with names for sets of them: its *regions*.

    Each section is a region by its own name, and `all` is the whole cell. Unless they are given,
    `soma` is the first section, `dendrites` is all that is neither the soma nor any `axon`, and
    `tips` are those of them that end without branching, or else the soma.

    Args:
        sections: each after its parent.
        regions: the names of the sections in each.

    Attributes:
        area: of the whole membrane, in µm².

    Example:
        >>> soma = spikerl.Section("soma", length=20.0, diameter=20.0)
        >>> stick = spikerl.Section("apical", length=500.0, diameter=2.0, parent="soma")
        >>> round(spikerl.Morphology([soma, stick]).area)
        4398
    """

    def __init__(
        self, sections: Sequence[Section], regions: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        self.sections = tuple(sections)
        self._check_tree()
        names = [section.name for section in self.sections]
        named = {name: _listed(members) for name, members in (regions or {}).items()}
        for region, members in named.items():
            for name in set(members) - set(names):
                raise InputError(
                    f"The region {region} names the unknown section {name}."
                    + suggestion(name, names)
                )
        by_section = {name: (name,) for name in names}
        given = by_section | named
        soma = given.get("soma") or (names[0],)
        not_dendrites = {*soma, *given.get("axon", ())}
        dendrites = tuple(name for name in names if name not in not_dendrites)
        parents = {section.parent for section in self.sections}
        tips = tuple(name for name in dendrites if name not in parents) or soma
        usual = {"all": tuple(names), "soma": soma, "dendrites": dendrites, "tips": tips}
        # Those that name several sections come first, where a message lists them.
        self.regions: dict[str, tuple[str, ...]] = (
            usual | named | given | {"soma": soma, "all": tuple(names)}
        )
        self.frusta = self._laid_out()
        self.area = float(sum(side_areas(each).sum() for each in self.frusta.values()))

    def __repr__(self) -> str:
        regions = abridged(list(self.regions), 6)
        return f"Morphology({len(self.sections)} sections, {self.area:,.0f} µm²; {regions})"

    def _check_tree(self) -> None:
        if not self.sections or not all(isinstance(each, Section) for each in self.sections):
            raise InputError("A Morphology takes a list of one or more Section objects.")
        earlier: set[str] = set()
        for section in self.sections:
            if section.name in earlier:
                raise InputError(f"Two sections are named {section.name}.")
            if section.parent is None and earlier:
                raise InputError(f"The section {section.name} needs a parent: a cell is one tree.")
            if section.parent is not None and section.parent not in earlier:
                raise InputError(
                    f"The parent of {section.name}, {section.parent}, is no earlier section."
                    + suggestion(str(section.parent), earlier)
                )
            earlier.add(section.name)

    def _laid_out(self) -> dict[str, np.ndarray]:
        """Each section's frusta. One that was not traced is straight, and fans out in a plane."""
        children: dict[tuple[str | None, bool], list[str]] = {}
        for section in self.sections:
            children.setdefault((section.parent, section.at == 0), []).append(section.name)
        frusta: dict[str, np.ndarray] = {}
        for section in self.sections:
            if isinstance(section, TracedSection):
                frusta[section.name] = section.frusta
                continue
            start = np.zeros(3)
            angle = math.pi / 2
            if section.parent is not None:
                parent = frusta[section.parent]
                start = point_along(parent, np.array([section.at]))[0, :3]
                dx, dy = parent[-1, 1, :2] - parent[0, 0, :2]
                siblings = children[section.parent, section.at == 0]
                turn = _FAN * ((siblings.index(section.name) + 0.5) / len(siblings) - 0.5)
                angle = math.atan2(dy, dx) + turn + (math.pi if section.at == 0 else 0)
            end = start + section.length * np.array([math.cos(angle), math.sin(angle), 0])
            diameters = np.broadcast_to(section.diameter, 2)
            frusta[section.name] = np.column_stack([[start, end], diameters])[None]
        return frusta


def lengths(frusta: np.ndarray) -> np.ndarray:
    """µm"""
    return np.linalg.norm(frusta[..., 1, :3] - frusta[..., 0, :3], axis=-1)


def side_areas(frusta: np.ndarray) -> np.ndarray:
    """µm²"""
    first = frusta[..., 0, 3] / 2
    last = frusta[..., 1, 3] / 2
    return np.pi * (first + last) * np.hypot(lengths(frusta), last - first)


def point_along(frusta: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """[shares, 4]: the points at these shares of a section's length."""
    ends = lengths(frusta).cumsum()
    distances = shares * ends[-1]
    piece = ends.searchsorted(distances).clip(max=len(ends) - 1)
    return point_in(frusta, piece, distances)


def point_in(frusta: np.ndarray, piece: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """[distances, 4]: on those pieces, at these µm from the section's start."""
    own = lengths(frusta)
    share = 1 - (own.cumsum()[piece] - distances) / own[piece]
    return frusta[piece, 0] + share[:, None] * (frusta[piece, 1] - frusta[piece, 0])


def _listed(members: str | Sequence[str]) -> tuple[str, ...]:
    return (members,) if isinstance(members, str) else tuple(members)
