"""From a config's sections to neurons, synapses, topologies, populations and connections."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import yaml

from spikerl.config.arguments import call
from spikerl.config.classes import subclass
from spikerl.config.schema import CONF, Config
from spikerl.data.swc import points as swc
from spikerl.data.tables import read_mask
from spikerl.engines import Injection, PoissonInput, Silencing
from spikerl.errors import InputError, check_choice
from spikerl.exchange.neuroml.cell import NeuroMLCell
from spikerl.exchange.neuroml.document import read_document
from spikerl.exchange.neuroml.loading import read_cell
from spikerl.models import CompartmentalCell, Connection, Neuron, Population, Synapse, topologies
from spikerl.models.channels.cell import with_unsettled_pools
from spikerl.models.morphology.passive import PassiveDendrites

log = logging.getLogger(__name__)

_GROUPS = {"neuron": "neuron", "soma": "neuron", "synapse": "synapse"}  # by a key's last word
_MODELS = {"neuron": Neuron, "synapse": Synapse}
# What makes a file's text a config's `document`, by the neuron's name and by its target.
_DOCUMENTS = {
    "neuroml": read_document,
    "spikerl.NeuroMLCell": read_document,
    "swc": swc.read_document,
    "spikerl.SWCCell": swc.read_document,
}
_TOPOLOGIES: dict[str, Callable[..., topologies.Topology]] = {
    "full": topologies.Full,
    "feedforward": topologies.FeedForward,
    "random": topologies.Random,
    "small_world": topologies.SmallWorld,
    "file": read_mask,
}


def build_model(key: str, section: object) -> Neuron | Synapse:
    """A neuron or a synapse."""
    options = model_options(key, section)
    kind = subclass(key, options.pop("_target_"), _MODELS[_GROUPS[key.rpartition(".")[2]]])
    if issubclass(kind, PassiveDendrites) and options.get("soma") is not None:
        options["soma"] = build_model(f"{key}.soma", options["soma"])
    return call(key, read_cell if kind is NeuroMLCell else kind, options)


def build_neuron(key: str, section: object, config: Config) -> Neuron:
    neuron = cast(Neuron, build_model(key, section))
    return with_unsettled_pools(neuron) if config.sim.legacy_coupling else neuron


def settle_current_scale(config: Config) -> None:
    """Recipes are made for point neurons, and dendrites take up much of a current."""
    populations = config.populations.values()
    has_own = [isinstance(each, dict) and each.get("neuron") for each in populations]
    is_used = not (has_own and all(has_own))
    kind = subclass("neuron", model_options("neuron", config.neuron)["_target_"], Neuron)
    may_have_dendrites = issubclass(kind, CompartmentalCell | NeuroMLCell)
    if config.network.current_scale is not None or not (is_used and may_have_dendrites):
        return
    if isinstance(cell := build_model("neuron", config.neuron), CompartmentalCell):
        config.network.current_scale = float(f"{cell.load():.2g}")
        log.info(
            "network.current_scale=%g, as this cell needs so many times the current of its soma "
            "alone. To choose it yourself, set it.",
            config.network.current_scale,
        )


def model_options(key: str, section: object) -> dict[str, Any]:
    """A `_target_` and its arguments: from a group's option, or keys with a `name` or a target."""
    options = _options(key, section)
    if "_target_" in options:
        if key.startswith("connections."):  # a recipe's, which the target replaces
            options.pop("name", None)
        return options
    name = options.pop("name", None)
    group = _GROUPS[key.rpartition(".")[2]]
    files = {p.stem: p for p in sorted(CONF.glob(f"{group}/*.yaml")) if p.stem != "custom"}
    check_choice(key, name, files)
    return yaml.safe_load(files[name].read_text(encoding="utf-8")) | options


def keep_documents(config: Config) -> None:
    """Put each NeuroML or SWC file's text into the config, so that a run needs the file no more."""
    populations = [each for each in config.populations.values() if isinstance(each, dict)]
    for section in [config.neuron, *(each.get("neuron") for each in populations)]:
        if not isinstance(section, dict):
            continue
        read = _DOCUMENTS.get(str(section.get("_target_", section.get("name"))))
        if read and section.get("path") and not section.get("document"):
            section["document"] = read(Path(str(section["path"])).expanduser())


def build_topology(key: str, section: object) -> topologies.Topology:
    options = {name: value for name, value in _options(key, section).items() if value is not None}
    name = options.pop("name", None)
    check_choice(key, name, _TOPOLOGIES)
    if name != "feedforward" and options.get("direct"):  # as all the others are anyway
        del options["direct"]
    return call(key, _TOPOLOGIES[name], options)


def build_populations(config: Config) -> list[Population]:
    populations = []
    for name, section in config.populations.items():
        key = f"populations.{name}"
        options = _keys(key, section or {})
        if options.get("neuron") is not None:
            options["neuron"] = build_neuron(f"{key}.neuron", options["neuron"], config)
        if options.get("noise") == "output_noise":  # which the task may have chosen
            options["noise"] = config.network.output_noise
        populations.append(call(key, Population, options, {"name": str(name)}))
    return populations


def build_connections(config: Config, stored: dict[str, Any] | None) -> list[Connection]:
    """With a `stored` network's state, its synapses replace the topologies."""
    connections = []
    for index, (name, section) in enumerate(config.connections.items()):
        key = f"connections.{name}"
        options = _keys(key, section)
        synapse = options.get("synapse")
        if isinstance(synapse, dict) and synapse.keys().isdisjoint(("name", "_target_")):
            synapse = config.synapse | synapse  # the network's model, with other constants
        if synapse is not None:
            options["synapse"] = build_model(f"{key}.synapse", synapse)
        if stored is not None:
            own = stored["connection"] == index
            edges = (stored[end][own].numpy() for end in ("post", "pre"))
            options["topology"] = topologies.EdgeList(*edges)
        elif options.get("topology") is not None:
            options["topology"] = build_topology(f"{key}.topology", options["topology"])
        connections.append(call(key, Connection, options))
    return connections


def build_stimuli(config: Config) -> list[Injection | PoissonInput]:
    """One with a `rate` is Poisson input, with an `amplitude` a current; any other silences."""
    stimuli = []
    for name, section in config.stimuli.items():
        if section is None:
            continue
        key = f"stimuli.{name}"
        options = _keys(key, section)
        if "synapse" in options:
            options["synapse"] = build_model(f"{key}.synapse", options["synapse"])
        stimuli.append(call(key, _kind_of_stimulus(options), options))
    return stimuli


def _kind_of_stimulus(options: dict[str, Any]) -> type[Injection | PoissonInput]:
    if options.keys() <= {"neurons", "start", "stop", "during", "site"}:
        return Silencing
    return PoissonInput if "rate" in options else Injection


def _options(key: str, section: object) -> dict[str, Any]:
    return {"name": section} if isinstance(section, str) else _keys(key, section)


def _keys(key: str, section: object) -> dict[str, Any]:
    if not isinstance(section, dict):
        raise InputError(
            f"{key}={section} is not allowed: it must hold keys, as in {{key: value}}."
        )
    return dict(section)
