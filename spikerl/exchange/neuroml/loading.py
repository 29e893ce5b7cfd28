"""A NeuroML file as a cell of one compartment, or of several."""

from os import PathLike
from pathlib import Path

from spikerl.exchange.neuroml.cell import NeuroMLCell
from spikerl.exchange.neuroml.compartments import NeuroMLCompartments
from spikerl.exchange.neuroml.document import parsed, read_document
from spikerl.exchange.neuroml.elements import chosen_cell, one_part
from spikerl.exchange.neuroml.shape import has_compartments


def load_neuroml(
    path: str | PathLike[str], temperature: float | None = None, cell: str | None = None
) -> NeuroMLCell | NeuroMLCompartments:
    """A cell from a NeuroML 2 file, in absolute mV. It needs the neuroml extra.

    Each channel density ID is the constant g_ID, in mS/cm². A cell of several compartments is a
    `CompartmentalCell`, whose regions are the file's segment groups.

    Args:
        temperature: °C. None takes that of the cell's network or else, with a warning, 36.
        cell: its id, if the file has several.
    """
    return read_cell(str(path), temperature, cell)


def read_cell(
    path: str,
    temperature: float | None = None,
    cell: str | None = None,
    document: str | None = None,
    hysteresis: float | None = 0.0,
) -> NeuroMLCell | NeuroMLCompartments:
    """The arguments are those of NeuroMLCell."""
    document = document or read_document(Path(path).expanduser())
    with parsed(document, path) as root:
        element = chosen_cell(root, cell)
        if has_compartments(one_part(root, element, "morphology")):
            return NeuroMLCompartments(root, element, temperature, hysteresis)
    return NeuroMLCell(path, temperature, cell, document, hysteresis)
