"""checkpoint.pt, and the config that a command inherits from it."""

import io
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from omegaconf.errors import OmegaConfBaseException

from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.reporting.history import History
from spikerl.runs.config import COMMAND_KEYS, SIZE_KEYS, Config, flatten, to_config
from spikerl.runs.folder import FORMAT_VERSION, RunFolder, check_version
from spikerl.runs.job import Job
from spikerl.runs.kinds import foreign_code
from spikerl.runs.migrations import migrated

# How a stored network is simulated may change; what it is may not.
SIMULATION_KEYS = (
    "seed", "engine", "device", "dtype", "threads", "compile", "integrator", "sim.", "noise.",
    "neuron", "synapse", "evaluation.", "task._target_",
)  # fmt: skip
MOVED_KEYS = ("task.path", "task.test_path", "task._target_")  # where its files are now


@dataclass
class Checkpoint:
    config: dict[str, Any]
    experiment: str | None
    inputs: int
    outputs: int
    trainer: dict[str, Any]  # Trainer.state_dict()
    history: History
    seconds: float  # spent in the training loop

    def save(self, folder: RunFolder) -> None:
        # Through memory, so that a full disk is an ordinary OSError.
        content = io.BytesIO()
        torch.save({"format_version": FORMAT_VERSION, **vars(self)}, content)
        if unsafe := _unsafe(self.trainer["task"]):
            raise InputError(
                f"The task's state_dict holds a {unsafe}, so its run could not be opened again. "
                "Keep to tensors, numbers, text, lists and dictionaries."
            )
        with atomic_write(folder.checkpoint) as stream:
            stream.write(content.getbuffer())

    @classmethod
    def load(cls, folder: str | Path) -> "Checkpoint":
        path = RunFolder(Path(folder).expanduser()).checkpoint
        if not path.is_file():
            jobs = sorted(path.parent.glob("*/checkpoint.pt"))
            hint = f" Name one run in it, such as {jobs[0].parent}." if jobs else ""
            raise InputError(f"{folder} is not a run folder: it has no checkpoint.pt.{hint}")
        try:
            with zipfile.ZipFile(path) as archive:
                if archive.testzip() is not None:  # torch.load skips the checksums
                    raise zipfile.BadZipFile
            content = dict(torch.load(path, map_location="cpu", weights_only=True))
            version = content.pop("format_version", None)
            check_version(path, version)
            return cls(**migrated(content, version))
        except (InputError, PermissionError):
            raise
        except Exception as error:  # torch names no error for a bad file
            raise InputError(
                f"{path} is damaged, or holds more than tensors and plain values."
            ) from error

    def finished(self, part: str) -> dict[str, Any]:
        """The state of the network or the task as the run ends: with any best weights."""
        return {**self.trainer[part], **self.trainer.get("best", {}).get(part, {})}

    def inherited_config(self, job: Job, changeable: tuple[str, ...]) -> Config:
        """The stored config with the job's overrides, if their keys start with a `changeable`."""
        stored, asked = self.trusted_config(job.config.trust), flatten(asdict(job.config))
        asked = {key: value for key, value in asked.items() if key not in COMMAND_KEYS}
        values = stored_form(stored)
        for key in job.overridden_keys:
            if key == "experiment":
                _refuse_change(key, job.experiment, self.experiment)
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
                raise InputError(
                    f"With a stored run, give each key whole and by itself, not {key}=."
                )
        if values["engine"] == "fused" and "compile" not in job.overridden_keys:
            values["compile"] = False
        if values["neuron"]["_target_"] != stored.neuron["_target_"]:  # no longer that run's model
            values["sim"]["legacy"] = job.config.sim.legacy
        if values["integrator"] != stored.integrator:  # each integrator comes with its own step
            values["sim"]["dt"] = job.config.sim.dt
        return to_config(values)

    def trusted_config(self, trust: bool) -> Config:
        """A stored config may be anyone's."""
        stored = self.checked_config()
        if not trust and (setting := foreign_code(stored)):
            raise InputError(
                f"This run's {setting} would run code from outside spikerl. If you trust that "
                "code, add trust=true."
            )
        return stored

    def checked_config(self) -> Config:
        for key, value in flatten(self.config).items():
            # An interpolation could read the environment. spikerl stores none.
            if "${" in repr(value):
                raise InputError(f"The run's stored {key}={value} is an interpolation: refused.")
        try:
            return to_config(self.config)
        except OmegaConfBaseException as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"The run's stored config is damaged: {reason}") from error


def stored_form(config: Config) -> dict[str, Any]:
    values = {key: value for key, value in asdict(config).items() if key not in COMMAND_KEYS}
    values["task"] = {key: value for key, value in values["task"].items() if value is not None}
    return values


def _refuse_change(key: str, asked: object, stored: object) -> None:
    if asked != stored:
        raise InputError(
            f"{key}={asked} contradicts the checkpoint, which has {key}={stored}. Leave it out, or "
            "start a new run from network.weights=DIR/weights.npz."
        )


def _unsafe(state: object) -> str | None:
    """The type of a value that `weights_only` would refuse to load."""
    if isinstance(state, dict):
        state = [*state, *state.values()]
    if type(state) in (list, tuple, set):
        return next(filter(None, map(_unsafe, state)), None)  # type: ignore[call-overload]
    plain = type(state) in (bool, int, float, str, bytes, type(None)) or torch.is_tensor(state)
    return None if plain else f"{type(state).__module__}.{type(state).__name__}"
