"""Lets `synapse=` change a recipe whose connections all have synapses of their own."""

import inspect
import logging
from typing import Any

from spikerl.config.circuits import build_model, model_options
from spikerl.config.classes import subclass
from spikerl.config.job import Job
from spikerl.models import Synapse

log = logging.getLogger(__name__)

_REVERSALS = "reversal", "inhibitory_reversal"

_WEAK_SPREAD = 0.006


def spread_chosen_synapse(job: Job) -> None:
    """Each connection that the user has given no model takes the chosen one.

    It keeps its time constant, since that is what tells a fast connection from a slow one.
    """
    config = job.config
    connections = {
        name: section for name, section in config.connections.items() if isinstance(section, dict)
    }
    is_chosen = "synapse" in job.own_keys or "synapse._target_" in job.own_keys
    if not is_chosen or not all(each.get("synapse") for each in connections.values()):
        return
    kind = subclass("synapse", config.synapse["_target_"], Synapse)
    changed: list[dict[str, Any]] = []
    forces = []  # mV, of the currents that become conductances
    for name, section in connections.items():
        key = f"connections.{name}.synapse"
        if {key, f"{key}.name", f"{key}._target_"} & set(job.own_keys):
            continue
        before = build_model(key, section["synapse"])
        if kind.conducts and isinstance(before, Synapse) and not before.conducts:
            forces.append(before.reversal)
        section["synapse"] = _kept_constants(job, key, section["synapse"], kind)
        if any(_is_the_same_synapse(section, other) for other in changed):
            del config.connections[name]
            log.info("The connection %s is left out: it would now repeat another.", name)
        else:
            changed.append(section)
            kept = ", ".join(f"{key}={value}" for key, value in section["synapse"].items())
            log.info("The connection %s has %s, with %s.", name, kind.__name__, kept or "no change")
    if forces and "network.spread" not in job.own_keys:
        if config.network.spread is None:  # which the task would choose for currents
            config.network.spread = _WEAK_SPREAD
        # At their size as currents, negative conductances would outweigh the leak at once.
        config.network.spread *= min(1.0, min(forces) / Synapse.reversal)
        log.warning(
            "These synapses are conductances, so the weights start smaller: network.spread=%.3g. "
            "A negative conductance can still make a voltage run away; circuit=dale has none.",
            config.network.spread,
        )


def _kept_constants(job: Job, key: str, section: object, kind: type[Synapse]) -> dict[str, Any]:
    own = model_options(key, section)
    before = subclass(key, own.pop("_target_"), Synapse)
    wanted = ["tau", "e_exc", "e_inh"]
    if before.conducts == kind.conducts:  # a current's reversal is only its size
        wanted += _REVERSALS
    if kind.electrical:
        wanted = []
    kept = {}
    for name, value in own.items():
        is_recipes = name in wanted and f"synapse.{name}" not in job.own_keys
        is_users = f"{key}.{name}" in job.own_keys
        if is_users or (is_recipes and name in inspect.signature(kind).parameters):
            kept[name] = value
    return kept


def _is_the_same_synapse(section: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(section.get(name) == other.get(name) for name in ("source", "target", "synapse"))
