"""Reads a NeuroML cell of one compartment into channels and a pool."""

import logging
from pathlib import Path
from xml.etree.ElementTree import Element

from spikerl.errors import InputError
from spikerl.exchange.neuroml.component_types import described
from spikerl.exchange.neuroml.document import parsed, read_document
from spikerl.exchange.neuroml.elements import (
    allow_only,
    chosen_cell,
    one_part,
    quantity,
    shape_and_physics,
)
from spikerl.exchange.neuroml.membranes import (
    DENSITIES,
    SETTINGS,
    check_gates,
    read_channel,
    read_pool,
    species_of,
    temperature_of,
)
from spikerl.exchange.neuroml.shape import has_compartments
from spikerl.models.channels.cell import Cell

log = logging.getLogger(__name__)


class NeuroMLCell(Cell):
    """What `load_neuroml` returns, and `neuron=neuroml` builds, for one compartment.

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
        with parsed(self.document, path) as root:
            self._build(root, temperature, cell, hysteresis)

    def _build(
        self, root: Element, temperature: float | None, name: str | None, hysteresis: float | None
    ) -> None:
        cell = chosen_cell(root, name)
        shape, physics = shape_and_physics(root, cell)
        if has_compartments(shape):
            raise InputError(f"{described(cell)} has several compartments: use load_neuroml.")
        membrane = one_part(root, physics, "membraneProperties")
        allow_only(membrane, *DENSITIES, *SETTINGS)
        own = Element(membrane.tag)
        own.extend([each for each in membrane if _reaches(each, shape)])
        if own.find("spikeThresh") is None:
            log.warning("%s has no <spikeThresh>, so 0 mV is taken.", described(cell))
            own.append(Element("spikeThresh", value="0mV"))
        threshold = 1e3 * _setting(root, own, "spikeThresh", "voltage")
        capacitance = 1e2 * _setting(root, own, "specificCapacitance", "specificCapacitance")
        v_start = 1e3 * _setting(root, own, "initMembPotential", "voltage")
        temperature = temperature_of(root, cell, own, temperature)
        given = {"temperature": temperature + 273.15}
        given["surfaceArea"] = float(shape.findall("segment")[0].get("area", "nan")) * 1e-12
        super().__init__(
            [read_channel(root, each, given) for each in own if each.tag in DENSITIES],
            capacitance,
            pools=[read_pool(root, each, given) for each in species_of(physics)],
            threshold=round(threshold, 9),
            hysteresis=hysteresis,
            v_start=round(v_start, 9),
            temperature=temperature,
        )
        for channel in self.channels:
            check_gates(self, channel)


def _setting(root: Element, membrane: Element, tag: str, dimension: str) -> float:
    return quantity(one_part(root, membrane, tag), "value", dimension)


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
