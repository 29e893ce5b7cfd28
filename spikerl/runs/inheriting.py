"""The config that a command inherits from a stored run."""

from dataclasses import asdict

from omegaconf.errors import OmegaConfBaseException

from spikerl.errors import InputError
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.runs.config import COMMAND_KEYS, SIZE_KEYS, Config, flatten, to_config
from spikerl.runs.job import Job
from spikerl.runs.kinds import foreign_code

# How a stored network is simulated may change; what it is may not.
SIMULATION_KEYS = (
    "seed", "engine", "device", "dtype", "threads", "compile", "integrator", "sim.", "noise.",
    "neuron", "synapse", "evaluation.", "task._target_",
)  # fmt: skip
MOVED_KEYS = ("task.path", "task.test_path", "task._target_")  # where its files are now


def inherited_config(checkpoint: Checkpoint, job: Job, changeable: tuple[str, ...]) -> Config:
    """The stored config with the job's overrides, if their keys start with a `changeable`."""
    stored, asked = trusted_config(checkpoint, job.config.trust), flatten(asdict(job.config))
    asked = {key: value for key, value in asked.items() if key not in COMMAND_KEYS}
    values = stored_form(stored)
    for key in job.overridden_keys:
        if key == "experiment":
            _refuse_change(key, job.experiment, checkpoint.experiment)
        elif key in SIZE_KEYS and asked[key] is None:
            continue
        elif key in stored.learn:
            raise InputError(f"{key} cannot be set: this run learned it for each neuron.")
        elif key in ("task", "topology", "reward", "neuron", "synapse"):
            label = f"{key}._target_" if key in ("neuron", "synapse") else f"{key}.name"
            if not key.startswith(changeable):
                _refuse_change(label, asked[label], flatten(values)[label])
            elif asked[label] != flatten(values)[label]:
                values[key] = stored_form(job.config)[key]
        elif key in asked and not key.startswith(changeable):
            _refuse_change(key, asked[key], flatten(values).get(key))
        elif key in asked:
            section, _, name = key.rpartition(".")
            (values[section] if section else values)[name] = asked[key]
        elif key not in COMMAND_KEYS:
            raise InputError(f"With a stored run, give each key whole and by itself, not {key}=.")
    if values["engine"] == "fused" and "compile" not in job.overridden_keys:
        values["compile"] = False
    if values["neuron"]["_target_"] != stored.neuron["_target_"]:  # no longer that run's model
        values["sim"]["legacy"] = job.config.sim.legacy
    if values["integrator"] != stored.integrator:  # each integrator comes with its own step
        values["sim"]["dt"] = job.config.sim.dt
    return to_config(values)


def trusted_config(checkpoint: Checkpoint, trust: bool) -> Config:
    """A stored config may be anyone's."""
    stored = checked_config(checkpoint)
    if not trust and (setting := foreign_code(stored)):
        raise InputError(
            f"This run's {setting} would run code from outside spikerl. If you trust that "
            "code, add trust=true."
        )
    return stored


def checked_config(checkpoint: Checkpoint) -> Config:
    for key, value in flatten(checkpoint.config).items():
        # An interpolation could read the environment. spikerl stores none.
        if "${" in repr(value):
            raise InputError(f"The run's stored {key}={value} is an interpolation: refused.")
    try:
        return to_config(checkpoint.config)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"The run's stored config is damaged: {reason}") from error


def _refuse_change(key: str, asked: object, stored: object) -> None:
    if asked != stored:
        raise InputError(
            f"{key}={asked} contradicts the checkpoint, which has {key}={stored}. Leave it out, or "
            "start a new run from network.weights=DIR/weights.npz."
        )
