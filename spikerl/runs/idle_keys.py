"""Tells the user, before anything is trained, what became of the keys that they set."""

import json
import logging
from collections.abc import Iterable

from spikerl.compat.shared_synapses import share_constants
from spikerl.config.chosen_synapses import spread_chosen_synapse
from spikerl.config.circuits import settle_current_scale
from spikerl.config.current_reversal import settle_current_reversal
from spikerl.config.job import Job
from spikerl.config.schema import COMMAND_KEYS, Config, flatten
from spikerl.learning import Trainer
from spikerl.reporting.methods.settings import Settings, training_settings
from spikerl.runs.checkpoint import stored_form

log = logging.getLogger(__name__)

# These choose files or hold other keys, and are judged by the keys that they bring.
_NOT_SETTINGS = "hydra", "experiment", "circuit", "tuning", *COMMAND_KEYS
_TOLD_ELSEWHERE = "sim.current_reversal"  # with the operating range, where it matters


def settle_circuit(job: Job) -> None:
    """Of a new run. A stored one keeps the circuit that it was trained with."""
    share_constants(job.config.connections, job.own_keys)
    spread_chosen_synapse(job)
    settle_current_scale(job.config)
    settle_current_reversal(job)


def warn_of_idle_keys(settings: Settings, keys: Iterable[str]) -> list[str]:
    """Returns the others."""
    acting = []
    for key in keys:
        if key.replace("/", ".").partition(".")[0] in _NOT_SETTINGS:
            continue
        if reason := settings.why_idle(key):
            log.warning("%s has no effect: %s.", key, reason)
        else:
            acting.append(key)
    return acting


def review_keys(job: Job, config: Config, trainer: Trainer) -> list[str]:
    """Warns of those that are idle in training, and logs what was decided. Returns the others."""
    acting = warn_of_idle_keys(training_settings(trainer, list(config.connections)), job.own_keys)
    values = flatten(stored_form(config))
    if job.config.resume is None:
        for key, cause in job.decided.items():
            is_off = values[key] is False
            if is_off or _TOLD_ELSEWHERE in (key, cause):
                continue
            value = json.dumps(values[key])
            log.info("%s=%s follows from %s. To choose it yourself, set it.", key, value, cause)
    if trainer.optimizer.joint:
        log.info("optimizer.lr=%g is in µA/cm², as optimizer.joint is true.", config.optimizer.lr)
    return acting
