"""From an SWC file's points to a morphology, by NEURON's conventions. MorphIO finds sections."""

import logging
from collections import Counter, defaultdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from spikerl.data.swc.points import SOMA, Point, read_document, read_points
from spikerl.errors import InputError, import_extra
from spikerl.models.channels.cell import Cell
from spikerl.models.morphology.passive import PassiveDendrites
from spikerl.models.morphology.sections import Morphology, TracedSection, lengths

log = logging.getLogger(__name__)

_REGIONS = {2: "axon", 3: "basal", 4: "apical"}  # by the type of a point
_MORPHIO_TYPES = range(2, 20)  # those that it takes outside the soma


def load_swc(path: str | PathLike[str]) -> Morphology:
    """A reconstructed cell's shape, in µm. It needs the swc extra.

    Its regions are soma, axon, basal, apical and, for any other type of point, such as 7, type7.
    Its sections are named as in apical[3]. The soma is one compartment.
    """
    return _morphology(read_document(Path(path).expanduser()), str(path))


class SWCCell(PassiveDendrites):
    """A spiking soma with the passive dendrites of an SWC file.

    `neuron=swc` builds it.

    Args:
        document: the text of the file. With it, `path` is not read again.
        soma, leak, resistivity, d_lambda, excitability: as in PassiveDendrites.
    """

    def __init__(
        self,
        path: str,
        document: str | None = None,
        soma: Cell | None = None,
        leak: float = 0.1,
        resistivity: float = 100.0,
        d_lambda: float = 0.1,
        excitability: float | None = None,
    ) -> None:
        morphology = _morphology(document, path) if document else load_swc(path)
        super().__init__(morphology, soma, leak, resistivity, d_lambda, excitability)


def _morphology(document: str, name: str) -> Morphology:
    points = read_points(document, name)
    root = next(iter(points))
    if points[root].type != SOMA:
        log.warning(
            "%s has no soma. Its root, on line %d, is taken as one.", name, points[root].line
        )
        points[root] = points[root]._replace(type=SOMA)
    types = sorted({point.type for point in points.values()} - {SOMA})
    if len(types) > len(_MORPHIO_TYPES):
        raise InputError(f"{name} has {len(types)} types of point: is its second column the type?")

    sections = [TracedSection.of("soma", _soma_frusta(points), None, 1.0, 1)]
    regions: dict[str, list[str]] = defaultdict(list)
    ends: dict[int | None, tuple[str, float]] = {None: ("soma", 0.5)}  # where children start
    for section in _read_sections(points, types):
        start = ends[None if section.is_root else section.parent.id]
        corners = np.column_stack([section.points, section.diameters]).astype(float)
        frusta = np.stack([corners[:-1], corners[1:]], 1)
        if not lengths(frusta).any():
            ends[section.id] = start
            continue
        own_type = types[_MORPHIO_TYPES.index(int(section.type))]
        region = _REGIONS.get(own_type, f"type{own_type}")
        own_name = f"{region}[{len(regions[region])}]"
        regions[region].append(own_name)
        sections.append(TracedSection.of(own_name, frusta, *start, None))
        ends[section.id] = own_name, 1.0
    return Morphology(sections, regions)


def _soma_frusta(points: dict[int, Point]) -> np.ndarray:
    """Those between its points; or, if it is one point, a cylinder with that sphere's area."""
    root, *others = (point for point in points.values() if point.type == SOMA)
    links = [(points[point.parent], point) for point in others if point.parent is not None]
    frusta = np.array([[[*end.place, 2 * end.radius] for end in link] for link in links])
    if links and lengths(frusta).any():
        return frusta
    x, y, z = root.place
    return np.array([[[x, y + side * root.radius, z, 2 * root.radius] for side in (-1, 1)]])


def _read_sections(points: dict[int, Point], types: list[int]) -> Any:
    """MorphIO's, each after its parent. To it the soma is one point, of the id 1.

    The way from the soma's axis to a branch's first point is taken to be inside the soma, unless
    it leaves from a tip of the soma, or is all that there is of that branch.
    """
    morphio = import_extra("morphio", "swc")
    children = Counter(point.parent for point in points.values())
    soma_links = Counter[int | None]()
    for own, point in points.items():
        if point.type == SOMA and point.parent is not None:
            soma_links.update([own, point.parent])

    lines = [f"1 {SOMA} 0 0 0 1 -1"]
    ids: dict[int | None, int] = {}

    def add(point: Point, place: tuple[float, float, float], parent: int) -> int:
        x, y, z = place
        own_type = _MORPHIO_TYPES[types.index(point.type)]
        lines.append(f"{len(lines) + 1} {own_type} {x} {y} {z} {point.radius} {parent}")
        return len(lines)

    for own, point in points.items():
        if point.type == SOMA or point.parent is None:
            continue
        parent = ids.get(point.parent, 1)
        if parent == 1 and (soma_links[point.parent] == 1 or children[own] != 1):
            parent = add(point, points[point.parent].place, parent)
        ids[own] = add(point, point.place, parent)
    cell = morphio.Morphology(
        "\n".join(lines),
        "swc",
        morphio.Option.allow_unifurcated_section_change,
        warning_handler=morphio.WarningHandlerCollector(),
    )
    return sorted(cell.iter(), key=lambda section: section.id)
