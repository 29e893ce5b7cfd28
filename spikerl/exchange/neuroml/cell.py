"""Reads a NeuroML cell into channels and a pool."""

import logging
import re
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import torch

from spikerl.errors import InputError, check_choice, check_number
from spikerl.exchange.neuroml.channels import FileChannel, FilePool
from spikerl.exchange.neuroml.component_types import attribute, described
from spikerl.exchange.neuroml.components import Component, Lookup, surroundings
from spikerl.exchange.neuroml.document import read_document
from spikerl.exchange.neuroml.units import in_si
from spikerl.models.channels.base import Pool
from spikerl.models.channels.cell import Cell

log = logging.getLogger(__name__)

_USUAL_TEMPERATURE = 36.0  # °C
_DENSITIES = "channelDensity", "channelDensityVShift", "channelDensityNernst"
_SETTINGS = "spikeThresh", "specificCapacitance", "initMembPotential"
_CHANNELS = "ionChannel", "ionChannelHH", "ionChannelPassive"


class NeuroMLCell(Cell):
    """What `load_neuroml` returns, and `neuron=neuroml` builds.

    Args:
        document: the text of the file and its includes. With it, `path` is not read again.
        hysteresis: mV, as in a Neuron. In NeuroML, every rise through the threshold is a spike.
    """

    voltage_offset = 0.0

    def __init__(
        self,
        path: str,
        temperature: float | None = None,
        cell: str | None = None,
        document: str | None = None,
        hysteresis: float | None = 0.0,
    ) -> None:
        self.document = document or read_document(Path(path).expanduser())
        try:
            self._build(ElementTree.fromstring(self.document), temperature, cell, hysteresis)
        except (InputError, ElementTree.ParseError, RecursionError) as error:
            raise InputError(f"{Path(path).name}: {error}") from error

    def _build(
        self, root: Element, temperature: float | None, name: str | None, hysteresis: float | None
    ) -> None:
        cell = _chosen_cell(root, name)
        shape, physics = (_part(root, cell, tag) for tag in ("morphology", "biophysicalProperties"))
        if (count := len(shape.findall("segment"))) != 1:
            raise InputError(
                f"{described(cell)} has {count} segments: only one compartment is supported."
            )
        _only(cell, "morphology", "biophysicalProperties")
        _only(physics, "membraneProperties", "intracellularProperties", "extracellularProperties")
        membrane = _part(root, physics, "membraneProperties")
        _only(membrane, *_DENSITIES, *_SETTINGS)
        own = Element(membrane.tag)
        own.extend([each for each in membrane if _reaches(each, shape)])
        if own.find("spikeThresh") is None:
            log.warning("%s has no <spikeThresh>, so 0 mV is taken.", described(cell))
            own.append(Element("spikeThresh", value="0mV"))
        threshold = 1e3 * _setting(root, own, "spikeThresh", "voltage")
        capacitance = 1e2 * _setting(root, own, "specificCapacitance", "specificCapacitance")
        v_start = 1e3 * _setting(root, own, "initMembPotential", "voltage")
        temperature = _temperature(root, cell, own, temperature)
        given = {"temperature": temperature + 273.15}
        given["surfaceArea"] = float(shape.findall("segment")[0].get("area", "nan")) * 1e-12
        super().__init__(
            [_channel(root, each, given) for each in own if each.tag in _DENSITIES],
            capacitance,
            pools=_pools(root, physics, given),
            threshold=round(threshold, 9),
            hysteresis=hysteresis,
            v_start=round(v_start, 9),
            temperature=temperature,
        )
        for channel in self.channels:
            self._check_gates(channel)

    def _check_gates(self, channel: Any) -> None:
        """A Cell takes each gate to relax towards a steady state, and to start there."""
        v = torch.tensor((self.v_start + 0.001) * 1e-3, dtype=torch.float64)
        around = {**channel.given, "v": v, "caConc": self.pools[0].rest if self.pools else None}
        outer: Lookup = surroundings(around, channel.name)
        for name, gate in channel.gates.items():
            for state in gate.type.slopes:
                start = gate.scope(outer)(state)
                closed, third, opened, first = (
                    float(gate.slope(outer, q)) for q in (0.0, 1 / 3, 1.0, start)
                )
                if not abs(first) + abs(3 * third - 2 * closed - opened) < 1e-6 * (closed - opened):
                    raise InputError(
                        f"The gate {name} of {channel.name} does not start at a steady state and "
                        "relax towards it in a finite time. Other gates are not supported."
                    )


def load_neuroml(
    path: str | PathLike[str], temperature: float | None = None, cell: str | None = None
) -> NeuroMLCell:
    """A single-compartment cell from a NeuroML 2 file, in absolute mV. It needs the neuroml extra.

    Each channel density ID is the constant g_ID, in mS/cm².

    Args:
        temperature: °C. None takes that of the cell's network or else, with a warning, 36.
        cell: its id, if the file has several.
    """
    return NeuroMLCell(str(path), temperature, cell)


def _chosen_cell(root: Element, name: str | None) -> Element:
    cells = {attribute(each, "id"): each for each in root if _is_cell(each)}
    if name is not None:
        check_choice("cell", name, cells)
    elif len(cells) != 1:
        choice = f" Choose one with cell=: {', '.join(cells)}." if cells else ""
        raise InputError(f"There are {len(cells)} cells.{choice}")
    if (cell := cells[name or next(iter(cells))]).tag != "cell":
        raise InputError(f"{described(cell)} is not supported: only a <cell> with ion channels is.")
    return cell


def _is_cell(element: Element) -> bool:
    return re.search("^cell|Cell", element.tag) is not None


def _by_id(root: Element, name: str, user: Element, tags: str) -> Element:
    found = [x for x in root if x.get("id") == name and not re.fullmatch(tags, x.tag)]
    if len({ElementTree.tostring(each) for each in found}) != 1:
        raise InputError(f"{described(user)} names {name}, which is defined {len(found)} times.")
    return found[0]


def _part(root: Element, parent: Element, tag: str) -> Element:
    """Its one child of that kind, or the one that its attribute names."""
    if len(found := parent.findall(tag)) == 1:
        return found[0]
    if found or parent.get(tag) is None:
        raise InputError(f"{described(parent)} needs one <{tag}>, and has {len(found)}.")
    return _by_id(root, attribute(parent, tag), parent, f"(?!{tag}).*")


def _only(parent: Element, *tags: str) -> None:
    if others := [each for each in parent if each.tag not in tags]:
        raise InputError(f"{described(others[0])}, in {described(parent)}, is not supported.")


def _quantity(element: Element, name: str, dimension: str) -> float:
    return in_si(attribute(element, name), f"{described(element)}: {name}", dimension)


def _setting(root: Element, membrane: Element, tag: str, dimension: str) -> float:
    return _quantity(_part(root, membrane, tag), "value", dimension)


def _reaches(element: Element, shape: Element) -> bool:
    """Whether the one segment is among those that it is for."""
    groups = {x.get("id"): x for x in shape.findall("segmentGroup")}
    pending = [element]
    for each in pending:
        if each.get("segment") is not None:
            if each.get("segment") == shape.findall("segment")[0].get("id"):
                return True
        elif (name := each.get("segmentGroup", "all")) in groups:
            pending += [
                x for x in groups[name] if x not in pending and x.tag != "inhomogeneousParameter"
            ]
        elif name == "all":
            return True
        else:
            raise InputError(f"{described(each)} names the unknown segmentGroup {name}.")
    log.warning(
        "%s is for no part of this cell's one segment, and has no effect.", described(element)
    )
    return False


def _networks_temperature(root: Element, cell: Element) -> float | None:
    """°C of the networks that have this cell. One without populations is for any cell."""
    found = set()
    for network in root.iterfind("network[@temperature]"):
        members = {each.get("component") for each in network.iterfind("*[@component]")}
        if not members or cell.get("id") in members:
            found.add(_quantity(network, "temperature", "temperature") - 273.15)
    if found and max(found) - min(found) > 1e-6:
        listed = " and ".join(f"{each:g}" for each in sorted(found))
        raise InputError(
            f"{described(cell)} is in networks at {listed} °C. Choose with temperature= or "
            "neuron.temperature."
        )
    return min(found, default=None)


def _temperature(root: Element, cell: Element, membrane: Element, given: float | None) -> float:
    if given is None:
        given = _networks_temperature(root, cell)
    if given is not None:
        check_number("temperature", given, least=-5, most=60)
        return given
    used = {each.get("ionChannel") for each in membrane}
    parts = [membrane, *(x for x in root if x.get("id") in used or x.tag == "ComponentType")]
    text = "".join(ElementTree.tostring(each, "unicode") for each in parts)
    if re.search("Nernst|experimentalTemp|temperature", text):
        log.warning(
            "This cell depends on the temperature, which its file does not give for it: %g °C is "
            "taken. Set temperature= or neuron.temperature.",
            _USUAL_TEMPERATURE,
        )
    return _USUAL_TEMPERATURE


def _channel(root: Element, density: Element, given: dict[str, float]) -> FileChannel:
    _only(density)
    channel = _by_id(root, attribute(density, "ionChannel"), density, "cell|morphology|network")
    if (kind := channel.get("type", channel.tag)) not in _CHANNELS or channel.tag not in _CHANNELS:
        scheme = "a kinetic scheme, " if "KS" in kind + channel.tag else ""
        raise InputError(
            f"{described(channel)} is {scheme}of the type {kind}, which is not supported."
        )
    given = given | {"vShift": in_si(density.get("vShift", "0"), "vShift", "voltage")}
    g = _quantity(density, "condDensity", "conductanceDensity") / 10
    gates = dict[str, Component]()
    for part in channel:
        if part.tag == "q10ConductanceScaling":
            g *= Component(part, root).scope(surroundings(given, described(part)))("factor")
        elif "conductancescaling" in part.tag.lower():  # it may follow calcium, as a gate does
            gates[f"scaling_{len(gates)}"] = _scaling(part, root)
        elif _identifier(part) in gates:
            raise InputError(f"{described(channel)} has two gates named {part.get('id')}.")
        else:
            gates[_identifier(part)] = Component(part, root)
    nernst = density.tag == "channelDensityNernst"
    reversal = None if nernst else round(_quantity(density, "erev", "voltage") * 1e3, 9)
    return FileChannel(g, reversal, _identifier(density), density.get("ion"), gates, given)


def _scaling(element: Element, root: Element) -> Component:
    scaling = Component(element, root)
    if scaling.type.slopes or not scaling.is_scaling:
        raise InputError(
            f"{scaling.label} is not supported: it must give a factor without a state."
        )
    return scaling


def _identifier(element: Element) -> str:
    if not re.fullmatch(r"\w+", name := attribute(element, "id"), re.ASCII):
        raise InputError(f"{described(element)}: an id has only letters, digits and underscores.")
    return name


def _pools(root: Element, physics: Element, given: dict[str, float]) -> list[Pool]:
    pools: list[Pool] = []
    for side in (each for each in physics if each.tag != "membraneProperties"):
        allowed = ("species", "resistivity") if side.tag == "intracellularProperties" else ()
        _only(side, *allowed)
        for species in side.findall("species"):
            if (ion := species.get("ion", species.get("id"))) != "ca":
                raise InputError(f"A pool of {ion} is not supported: only one of ca is.")
            name = attribute(species, "concentrationModel")
            model = Component(_by_id(root, name, species, "cell|ionChannel.*|network"), root)
            if list(model.type.slopes) != ["concentration"]:
                raise InputError(f"{model.label} must have one state variable, concentration.")
            names = "initialConcentration", "initialExtConcentration"
            own = given | {each: _quantity(species, each, "concentration") for each in names}
            start = model.scope(
                surroundings(own | {"extConcentration": own[names[1]]}, model.label)
            )
            inside = start("concentration")
            outside = start("extConcentration")
            pools.append(FilePool(rest=inside, outside=outside, model=model, given=own))
    return pools
