"""The config, task and network that a command takes from a stored run."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from spikerl.config.build import build_task, sized_network
from spikerl.config.classes import foreign_code, task_class
from spikerl.config.job import GivenTask, Job
from spikerl.config.schema import (
    COMMAND_KEYS,
    MODEL_SECTIONS,
    SIZE_KEYS,
    Config,
    flatten,
    task_paths,
    to_config,
)
from spikerl.errors import InputError
from spikerl.models import Network
from spikerl.runs.checkpoint import Checkpoint, stored_form
from spikerl.tasks import Sizing, Source, Task

# How a stored network is simulated may change; what it is may not.
SIMULATION_KEYS = (
    "seed",
    "engine",
    "device",
    "dtype",
    "threads",
    "compile",
    "integrator",
    "sim.",
    "noise.",
    "neuron",
    "synapse",
    "stimuli",
    "evaluation.",
    "task._target_",
)
MOVED_KEYS = ("task.path", "task.test_path", "task._target_")  # where its files are now


def restore_task(
    config: Config, checkpoint: Checkpoint, training: bool, given: GivenTask = None
) -> Task:
    for key, path in task_paths(config.task).items():
        if not isinstance(given, Task) and not Path(path).exists():
            source = Source.of(task_class(config)).source
            raise InputError(
                f"This needs the run's {source}, which is no longer at {path}. "
                f"Add task.{key}=FILE if it has moved. predict and report work without it."
            )
    # A new seed may change the noise, but never which rows were held out.
    state = checkpoint.trainer["task"] if training else checkpoint.finished("task")
    task = build_task(replace(config, seed=checkpoint.config["seed"]), given, state)
    task.load_state_dict(state)
    return task


def restore_network(config: Config, checkpoint: Checkpoint, training: bool) -> Network:
    """The stored network, which needs none of the files that it was first built from."""
    state = checkpoint.trainer["network"]
    copies = Sizing.of(task_class(config)).eligibility_copies if training else 0
    network = sized_network(config, checkpoint.inputs, checkpoint.outputs, state, copies)
    if len(network.post) != len(state["post"]):
        raise InputError(
            "Gap junctions join their cells both ways, and this run's synapses do not. Leave the "
            "synapse as it was trained."
        )
    network.load_state_dict(state if training else checkpoint.finished("network"))
    return network


def inherited_config(checkpoint: Checkpoint, job: Job, changeable: tuple[str, ...]) -> Config:
    """The stored config with the job's overrides, if their keys start with a `changeable`."""
    stored = trusted_config(checkpoint, job.config.trust)
    asked = flatten(asdict(job.config))
    asked = {key: value for key, value in asked.items() if key not in COMMAND_KEYS}
    values = stored_form(stored)
    for key in job.overridden_keys:
        if key == "experiment":
            _refuse_change(key, job.experiment, checkpoint.experiment)
        elif key.startswith("stimuli") and key.startswith(changeable):
            merged = OmegaConf.merge(values["stimuli"], job.config.stimuli)
            values["stimuli"] = OmegaConf.to_container(merged)
        elif key in SIZE_KEYS and asked[key] is None:
            continue
        elif key in stored.learn:
            raise InputError(f"{key} cannot be set: this run learned it for each neuron.")
        elif key in ("task", "topology", "reward", *MODEL_SECTIONS):
            label = f"{key}._target_" if key in MODEL_SECTIONS else f"{key}.name"
            if not key.startswith(changeable):
                _refuse_change(label, asked[label], flatten(values)[label])
            elif asked[label] != flatten(values)[label]:
                values[key] = stored_form(job.config)[key]
        elif key in asked and not key.startswith(changeable):
            _refuse_change(key, asked[key], flatten(values).get(key))
        elif key in asked:
            section, _, name = key.rpartition(".")
            (values[section] if section else values)[name] = asked[key]
            if key == "neuron.path":
                values["neuron"].pop("document", None)
        elif key not in COMMAND_KEYS:
            raise InputError(f"With a stored run, give each key whole and by itself, not {key}=.")
    _fit_engine_and_device(values, job)
    if values["neuron"]["_target_"] != stored.neuron["_target_"]:  # no longer that run's model
        for name in ("legacy", "legacy_cells", "legacy_coupling"):
            values["sim"][name] = getattr(job.config.sim, name)
    if values["integrator"] != stored.integrator:  # each integrator comes with its own step
        values["sim"]["dt"] = job.config.sim.dt
    return to_config(values)


def _fit_engine_and_device(values: dict[str, Any], job: Job) -> None:
    """What was stored yields to whichever of the two was typed."""
    typed = job.overridden_keys
    engine = values["engine"]
    if engine not in ("fused", "cuda"):
        return
    if "compile" not in typed:
        values["compile"] = False
    if (engine == "cuda") == values["device"].startswith("cuda"):
        return
    if "device" not in typed:
        values["device"] = job.config.device
    elif "engine" not in typed:
        values["engine"] = "auto"


def trusted_config(checkpoint: Checkpoint, trust: bool) -> Config:
    """A stored config may be anyone's."""
    stored = checked_config(checkpoint)
    if not trust and (setting := foreign_code(stored)):
        raise InputError(
            f"This run's {setting} would run code from outside spikerl. If you trust that "
            "code, add trust=true, or give load_run trust=True."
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
