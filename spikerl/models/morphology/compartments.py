"""The compartments of a whole network.

The somata come first, so a neuron's index is also that of its soma, and a network of point neurons
has no others. Then come the dendrites: by population, by membrane, and then by cell.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.errors import InputError
from spikerl.models.morphology.cell import CompartmentalCell, Site, parts_of
from spikerl.models.neurons.base import Neuron


class Part(NamedTuple):
    """Consecutive compartments that share a membrane."""

    cell: Neuron  # the whole one
    membrane: Neuron
    compartments: range
    is_soma: bool


class Compartments:
    """Which compartment is whose.

    Attributes:
        neuron: [compartments]: the one that each is part of.
        site: [compartments]: its index in that cell.
        dendrites: all but the somata.
        has_cables: whether any cell is a CompartmentalCell.
    """

    def __init__(self, cells: Sequence[Neuron], spans: dict[str, range]) -> None:
        """One cell for each population."""
        self._spans = spans
        self._cells = dict(zip(spans, cells, strict=True))
        self.has_cables = any(isinstance(cell, CompartmentalCell) for cell in cells)
        self.n_neurons = sum(map(len, spans.values()))
        self.dendrites: list[Part] = []
        self._indices: dict[str, np.ndarray] = {}  # by population: [its neurons, their sites]
        count = self.n_neurons
        for name, cell in self._cells.items():
            neurons = len(spans[name])
            patches = cell.patches[1:] if isinstance(cell, CompartmentalCell) else []
            indices = np.zeros((neurons, 1 + sum(len(each.compartments) for each in patches)), int)
            indices[:, 0] = spans[name]
            for membrane, sites, _ in patches:
                own = range(count, count + neurons * len(sites))
                indices[:, sites] = np.reshape(own, (neurons, len(sites)))
                self.dendrites.append(Part(cell, membrane, own, is_soma=False))
                count = own.stop
            self._indices[name] = indices

        self.neuron = np.zeros(count, int)
        self.site = np.zeros(count, int)
        for indices in self._indices.values():
            self.neuron[indices] = indices[:, :1]
            self.site[indices] = np.arange(indices.shape[1])

    def __len__(self) -> int:
        return len(self.neuron)

    def of_population(self, name: str, site: Site | None = "all") -> np.ndarray:
        """[its neurons, the site's compartments]"""
        cell = self._cells[name]
        if isinstance(cell, CompartmentalCell):
            return self._indices[name][:, cell.compartments(site)]
        if any(part not in ("soma", "all", "tips", 0, None) for part in parts_of(site)):
            raise InputError(
                f"site={site} is not allowed: the cells of '{name}' have no dendrites, as they are "
                f"{type(cell).__name__}."
            )
        return self._indices[name]

    def of_neurons(self, neurons: np.ndarray, site: Site | None) -> np.ndarray:
        """The site's compartments in the first of those neurons, then in the next, and so on."""
        if site is None:
            return neurons
        rows: dict[int, np.ndarray] = {}
        for name, span in self._spans.items():
            if np.isin(span, neurons).any():
                rows.update(zip(span, self.of_population(name, site), strict=True))
        return np.concatenate([rows[neuron] for neuron in neurons.tolist()])

    def cables(self) -> Iterator[tuple[CompartmentalCell, np.ndarray]]:
        """For each population that has them: its cell, and [its neurons, their sites]."""
        for name, cell in self._cells.items():
            if isinstance(cell, CompartmentalCell):
                yield cell, self._indices[name]

    def areas(self) -> np.ndarray:
        """[compartments] in µm²; 1 for a point neuron."""
        areas = np.ones(len(self))
        for cell, indices in self.cables():
            areas[indices] = cell.areas
        return areas

    def spread(self, by_neuron: Tensor) -> Tensor:
        """From [..., neurons] to [..., compartments]. A last axis of 1 stands for all neurons."""
        if not self.dendrites:
            return by_neuron
        if by_neuron.shape[-1] == 1:
            return by_neuron.expand(*by_neuron.shape[:-1], len(self))
        return by_neuron[..., torch.from_numpy(self.neuron)]

    def check_are_of(self, cells: Sequence[Neuron]) -> None:
        for old, new in zip(self._cells.values(), cells, strict=True):
            if old is not new and any(isinstance(x, CompartmentalCell) for x in (old, new)):
                raise InputError("A cell with dendrites cannot be swapped: make a new Network.")


def soma_of(cell: Neuron) -> Neuron:
    return cell.soma if isinstance(cell, CompartmentalCell) else cell
