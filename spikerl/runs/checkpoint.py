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
from spikerl.runs.config import COMMAND_KEYS, Config, flatten, to_config
from spikerl.runs.folder import FORMAT_VERSION, History, RunFolder, check_version
from spikerl.runs.job import Job
from spikerl.runs.user_code import foreign_code

# How a stored network is simulated may change; what it is may not.
SIMULATION_KEYS = (
    "seed", "engine", "device", "dtype", "threads", "integrator", "sim.", "noise.", "neuron",
    "evaluation.",
)  # fmt: skip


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
            check_version(path, content.pop("format_version", None))
            return cls(**content)
        except (InputError, PermissionError):
            raise
        except Exception as error:  # torch names no error for a bad file
            raise InputError(
                f"{path} is damaged, or holds more than tensors and plain values."
            ) from error

    def inherited_config(self, job: Job, changeable: tuple[str, ...]) -> Config:
        """The stored config with the job's overrides, if their keys start with a `changeable`."""
        stored, asked = self.checked_config(), flatten(stored_form(job.config))
        # A stored config may be anyone's.
        if not job.config.trust and (setting := foreign_code(stored)):
            raise InputError(
                f"This run's {setting} would run code from outside spikerl. If you trust that "
                "code, add trust=true."
            )
        values = stored_form(stored)
        for key in job.overridden_keys:
            if key == "experiment":
                _refuse_change(key, job.experiment, self.experiment)
            elif key in ("task", "topology", "reward", "neuron"):
                label = f"{key}._target_" if key == "neuron" else f"{key}.name"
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
        if values["integrator"] != stored.integrator:  # each integrator comes with its own step
            values["sim"]["dt"] = job.config.sim.dt
        if "noise." in changeable:
            values["evaluation"]["noise"] = job.evaluation_noise(values["evaluation"]["noise"])
        return to_config(values)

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
    return {key: value for key, value in asdict(config).items() if key not in COMMAND_KEYS}


def _refuse_change(key: str, asked: object, stored: object) -> None:
    if asked != stored:
        raise InputError(
            f"{key}={asked} contradicts the checkpoint, which has {key}={stored}. Leave it out, or "
            "start a new run from network.weights=DIR/weights.npz."
        )
