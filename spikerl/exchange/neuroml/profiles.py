"""A NeuroML density that changes along the tree."""

from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np
import torch

from spikerl.errors import InputError
from spikerl.exchange.neuroml.component_types import attribute, described
from spikerl.exchange.neuroml.components import surroundings
from spikerl.exchange.neuroml.elements import allow_only, one_part, quantity
from spikerl.exchange.neuroml.expressions import evaluate
from spikerl.exchange.neuroml.shape import Shape
from spikerl.models.morphology.sections import Morphology
from spikerl.models.morphology.tree import Tree

NON_UNIFORM = "channelDensityNonUniform", "channelDensityNonUniformNernst"
_METRIC = "Path Length from root"


def densities(density: Element, shape: Shape, tree: Tree) -> np.ndarray:
    """[compartments] in mS/cm², at their middles; 0 outside its groups."""
    morphology = shape.morphology
    names = np.array([section.name for section in morphology.sections])
    starts, spans = _path_lengths(morphology)
    values = np.zeros(len(tree.area))
    for parameter in density:
        if (varied := attribute(parameter, "parameter")) != "condDensity":
            raise InputError(f"{described(density)} varies {varied}: only condDensity may vary.")
        allow_only(parameter, "inhomogeneousValue")
        value = one_part(density, parameter, "inhomogeneousValue")
        group, metric = _metric(shape, attribute(value, "inhomogeneousParameter"))
        in_group = np.isin(names, morphology.regions[group])
        own = np.isin(names, shape.sections_for(parameter))[tree.section]
        section = tree.section[own]
        paths = starts[section] + tree.position[own] * spans[section]
        paths = _rescaled(metric, paths, [starts[in_group].min(), (starts + spans)[in_group].max()])
        known = {attribute(metric, "variable"): torch.from_numpy(paths)}
        in_si = evaluate(attribute(value, "value"), surroundings(known, described(density)))
        values[own] = np.asarray(in_si) / 10
    return values


def _path_lengths(morphology: Morphology) -> tuple[np.ndarray, np.ndarray]:
    """[sections] in µm: from the start of the first to each one's start, and its own length."""
    spans = {section.name: section.length for section in morphology.sections}
    starts: dict[str, float] = {}
    for section in morphology.sections:
        parent = section.parent
        starts[section.name] = (
            0.0 if parent is None else starts[parent] + section.at * spans[parent]
        )
    return np.array(list(starts.values())), np.array(list(spans.values()))


def _metric(shape: Shape, name: str) -> tuple[str, Element]:
    """The <inhomogeneousParameter>, after the name of its group."""
    for group, element in shape.groups.items():
        for metric in element.iterfind("inhomogeneousParameter"):
            if metric.get("id") != name:
                continue
            if metric.get("metric") != _METRIC:
                raise InputError(
                    f'{described(metric)} has the metric "{metric.get("metric")}": only '
                    f'"{_METRIC}" is supported.'
                )
            return group, metric
    raise InputError(f"No segmentGroup has the inhomogeneousParameter {name}.")


def _rescaled(metric: Element, paths: np.ndarray, ends: Sequence[float]) -> np.ndarray:
    """`ends` are those of its group, which it may move to other values."""
    allow_only(metric, "proximal", "distal")
    first, last = ends
    proximal = metric.find("proximal")
    start = first if proximal is None else quantity(proximal, "translationStart", "none")
    if (distal := metric.find("distal")) is None:
        return paths + (start - first)
    end = quantity(distal, "normalizationEnd", "none")
    if proximal is None:
        return paths * (end / last)
    return start + (paths - first) * (end - start) / (last - first)
