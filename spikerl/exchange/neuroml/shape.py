"""A NeuroML <morphology> as sections, and the sections that each of its groups has."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from spikerl.errors import InputError
from spikerl.exchange.neuroml.component_types import attribute, described
from spikerl.exchange.neuroml.elements import allow_only
from spikerl.exchange.neuroml.units import in_si
from spikerl.models.morphology.sections import Morphology, TracedSection, lengths

# By a group's neuroLexId.
_CABLE = "sao864921383"
_REGIONS = {"GO:0043025": "soma", "GO:0030425": "dendrites", "GO:0030424": "axon"}


class _Segment(NamedTuple):
    parent: str | None
    at: float  # the share of the parent's length at which it starts
    frustum: np.ndarray  # [2 ends, 4] in µm


def has_compartments(shape: Element) -> bool:
    """Whether it has more than one."""
    is_divided = any(_divisions(group) > 1 for group in shape.iterfind("segmentGroup"))
    return is_divided or len(shape.findall("segment")) != 1


class Shape:
    """A group that is marked as an unbranched cable is a section, and so is each other segment.

    As in NEURON, a section is one compartment unless it has `numberInternalDivisions`.
    """

    def __init__(self, element: Element) -> None:
        allow_only(element, "segment", "segmentGroup")
        self._segments = _read_segments(element)
        self.groups = {attribute(each, "id"): each for each in element.iterfind("segmentGroup")}
        self._members = {name: self._segments_in(name) for name in self.groups}
        self._members.setdefault("all", set(self._segments))
        self._cables = self._find_cables()
        self._section_of = {x: name for name, own in self._cables.items() for x in own}

        regions = {name: self._sections_with(own) for name, own in self._members.items()}
        for name, group in self.groups.items():
            if (usual := _REGIONS.get(group.get("neuroLexId", ""))) is not None:
                regions.setdefault(usual, regions[name])
        if "soma_group" in regions:
            regions.setdefault("soma", regions["soma_group"])
        self.morphology = Morphology(list(map(self._section, self._cables)), regions)

    def sections_for(self, element: Element) -> list[str]:
        """Those that a property of the membrane or of the cytoplasm is for."""
        if (segment := element.get("segment")) is not None:
            members = {self._known_segment(segment, element)}
        elif (group := element.get("segmentGroup", "all")) in self._members:
            members = self._members[group]
        else:
            raise InputError(f"{described(element)} names the unknown segmentGroup {group}.")
        sections = self._sections_with(members)
        for name in sections:
            if not members.issuperset(self._cables[name]):
                raise InputError(
                    f"{described(element)} is for only a part of the cable {name}, which is not "
                    "supported. Split that cable in two."
                )
        return sections

    def _sections_with(self, segments: set[str]) -> list[str]:
        names = {self._section_of[segment] for segment in segments}
        return [name for name in self._cables if name in names]

    def _known_segment(self, segment: str, user: Element) -> str:
        if segment not in self._segments:
            raise InputError(f"{described(user)} names the unknown segment {segment}.")
        return segment

    def _segments_in(self, name: str) -> set[str]:
        members = set()
        pending = [name]
        seen = {name}
        while pending:
            group = self.groups[pending.pop()]
            allow_only(group, "member", "include", "inhomogeneousParameter")
            for member in group.iterfind("member"):
                members.add(self._known_segment(attribute(member, "segment"), group))
            for include in group.iterfind("include"):
                if (other := attribute(include, "segmentGroup")) not in self.groups:
                    raise InputError(f"{described(group)} names the unknown segmentGroup {other}.")
                if other not in seen:
                    seen.add(other)
                    pending.append(other)
        return members

    def _find_cables(self) -> dict[str, list[str]]:
        """Each section's segments, from its start. Parents come first."""
        cable_of: dict[str, str] = {}
        for name, group in self.groups.items():
            if group.get("neuroLexId") != _CABLE and _divisions(group) == 1:
                continue
            for segment in self._members[name]:
                if cable_of.setdefault(segment, name) != name:
                    raise InputError(f"The cables {name} and {cable_of[segment]} overlap.")
        cables: dict[str, list[str]] = defaultdict(list)
        for name, (parent, at, _) in self._segments.items():
            own = cables[cable_of.get(name, f"segment {name}")]
            if own and (own[-1] != parent or at != 1):
                raise InputError(f"The cable {cable_of[name]} is not one unbranched piece.")
            own.append(name)
        return dict(cables)

    def _section(self, name: str) -> TracedSection:
        own = self._cables[name]
        frusta = np.array([self._segments[segment].frustum for segment in own])
        if len(own) == 1 and not lengths(frusta).any():  # a sphere, as a cylinder of its area
            frusta[0, :, 1] += np.array([-0.5, 0.5]) * frusta[0, 1, 3]
        divisions = _divisions(self.groups[name]) if name in self.groups else 1
        parent, at, _ = self._segments[own[0]]
        if parent is None:
            return TracedSection.of(name, frusta, None, 1.0, divisions)

        parents_cable = self._cables[self._section_of[parent]]
        spans = lengths(np.array([self._segments[each].frustum for each in parents_cable]))
        index = parents_cable.index(parent)
        # A sphere has no ends: all starts from its middle.
        at = (spans[:index].sum() + at * spans[index]) / spans.sum() if spans.any() else 0.5
        return TracedSection.of(name, frusta, self._section_of[parent], min(at, 1.0), divisions)


def _read_segments(shape: Element) -> dict[str, _Segment]:
    """By id, with parents first."""
    segments: dict[str, _Segment] = {}
    for element in _parents_first(shape):
        allow_only(element, "parent", "proximal", "distal")
        link = element.find("parent")
        parent = None if link is None else attribute(link, "segment")
        at = 1.0 if link is None else in_si(link.get("fractionAlong", "1"), "fractionAlong", "none")
        if not 0 <= at <= 1:
            raise InputError(f"{described(element)}: fractionAlong must be from 0 to 1.")
        if parent is None or element.find("proximal") is not None:
            start = _point(element, "proximal")
        else:
            first, last = segments[parent].frustum
            start = first + at * (last - first)
        frustum = np.array([start, _point(element, "distal")])
        segments[attribute(element, "id")] = _Segment(parent, at, frustum)
    return segments


def _parents_first(shape: Element) -> Iterator[Element]:
    left: dict[str, Element] = {}
    children = defaultdict(list)
    for element in shape.iterfind("segment"):
        if left.setdefault(attribute(element, "id"), element) is not element:
            raise InputError(f"Two segments have the id {element.get('id')}.")
        link = element.find("parent")
        children[None if link is None else attribute(link, "segment")].append(element)
    if len(pending := children[None]) != 1:
        raise InputError(f"{described(shape)} has {len(pending)} segments without a parent, not 1.")
    while pending:
        name = attribute(pending.pop(), "id")
        pending += reversed(children[name])
        yield left.pop(name)
    for element in left.values():
        raise InputError(f"{described(element)} has an unknown parent, or is in a loop.")


def _point(segment: Element, end: str) -> list[float]:
    if (element := segment.find(end)) is None:
        raise InputError(f"{described(segment)} has no <{end}>.")
    names = "x", "y", "z", "diameter"
    point = [in_si(attribute(element, x), f"{described(segment)}: {x}", "none") for x in names]
    if point[3] <= 0:
        raise InputError(f"{described(segment)} has a diameter of {point[3]:g}.")
    return point


def _divisions(group: Element) -> int:
    text = group.get("divisions", "1").strip()
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{described(group)}: numberInternalDivisions must be a whole number.")
    return int(text)
