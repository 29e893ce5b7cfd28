"""A NeuroML cell's channels and pools, and the temperature that they work at."""

import logging
import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import torch

from spikerl.errors import InputError, check_number
from spikerl.exchange.neuroml.channels import FileChannel, FilePool
from spikerl.exchange.neuroml.component_types import attribute, described
from spikerl.exchange.neuroml.components import Component, Lookup, surroundings
from spikerl.exchange.neuroml.elements import allow_only, by_id, quantity
from spikerl.exchange.neuroml.units import in_si
from spikerl.models.channels.cell import Cell

log = logging.getLogger(__name__)

DENSITIES = "channelDensity", "channelDensityVShift", "channelDensityNernst"
SETTINGS = "spikeThresh", "specificCapacitance", "initMembPotential"
_USUAL_TEMPERATURE = 36.0  # °C
_CHANNELS = "ionChannel", "ionChannelHH", "ionChannelPassive"


def _networks_temperature(root: Element, cell: Element) -> float | None:
    """°C of the networks that have this cell. One without populations is for any cell."""
    found = set()
    for network in root.iterfind("network[@temperature]"):
        members = {each.get("component") for each in network.iterfind("*[@component]")}
        if not members or cell.get("id") in members:
            found.add(quantity(network, "temperature", "temperature") - 273.15)
    if found and max(found) - min(found) > 1e-6:
        listed = " and ".join(f"{each:g}" for each in sorted(found))
        raise InputError(
            f"{described(cell)} is in networks at {listed} °C. Choose with temperature= or "
            "neuron.temperature."
        )
    return min(found, default=None)


def temperature_of(root: Element, cell: Element, membrane: Element, given: float | None) -> float:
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


def read_channel(root: Element, density: Element, given: dict[str, float]) -> FileChannel:
    """The g of one that is not uniform is a factor on its densities."""
    is_uniform = density.tag in DENSITIES
    allow_only(density, *([] if is_uniform else ["variableParameter"]))
    channel = by_id(root, attribute(density, "ionChannel"), density, "cell|morphology|network")
    if (kind := channel.get("type", channel.tag)) not in _CHANNELS or channel.tag not in _CHANNELS:
        scheme = "a kinetic scheme, " if "KS" in kind + channel.tag else ""
        raise InputError(
            f"{described(channel)} is {scheme}of the type {kind}, which is not supported."
        )
    given = given | {"vShift": in_si(density.get("vShift", "0"), "vShift", "voltage")}
    g = quantity(density, "condDensity", "conductanceDensity") / 10 if is_uniform else 1.0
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
    nernst = density.tag.endswith("Nernst")
    reversal = None if nernst else round(quantity(density, "erev", "voltage") * 1e3, 9)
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


def species_of(physics: Element) -> list[Element]:
    found = []
    for side in (each for each in physics if each.tag != "membraneProperties"):
        allowed = ("species", "resistivity") if side.tag == "intracellularProperties" else ()
        allow_only(side, *allowed)
        found += side.findall("species")
    return found


def read_pool(root: Element, species: Element, given: dict[str, float]) -> FilePool:
    if (ion := species.get("ion", species.get("id"))) != "ca":
        raise InputError(f"A pool of {ion} is not supported: only one of ca is.")
    name = attribute(species, "concentrationModel")
    model = Component(by_id(root, name, species, "cell|ionChannel.*|network"), root)
    if list(model.type.slopes) != ["concentration"]:
        raise InputError(f"{model.label} must have one state variable, concentration.")
    names = "initialConcentration", "initialExtConcentration"
    own = given | {each: quantity(species, each, "concentration") for each in names}
    start = model.scope(surroundings(own | {"extConcentration": own[names[1]]}, model.label))
    inside = start("concentration")
    outside = start("extConcentration")
    return FilePool(rest=inside, outside=outside, model=model, given=own)


def check_gates(cell: Cell, channel: Any) -> None:
    """A Cell takes each gate to relax towards a steady state, and to start there."""
    v = torch.tensor((cell.v_start + 0.001) * 1e-3, dtype=torch.float64)
    around = {**channel.given, "v": v, "caConc": cell.pools[0].rest if cell.pools else None}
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
