"""Starts Hydra for the train, evaluate and predict commands."""

import contextlib
import functools
import hashlib
import importlib
import logging
import os
import secrets
import sys
import threading
import time
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from spikerl.errors import InputError
from spikerl.runs.arguments import quoted, split_arguments, value_of
from spikerl.runs.config import Config, check_files, to_config
from spikerl.runs.job import Job
from spikerl.runs.messages import describe, one_message
from spikerl.runs.own_configs import readable_config_dir
from spikerl.runs.sweeps import record_failure, threads_for_job

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

# For each command, the module that does its work and the command keys that it takes.
_COMMANDS = {
    "train": ("spikerl.runs.training", ("resume",)),
    "evaluate": ("spikerl.runs.evaluation", ("run",)),
    "predict": ("spikerl.runs.prediction", ("run", "data")),
}


def main(command: str) -> None:
    overrides, flags = split_arguments(sys.argv[1:])
    wants_traceback = os.environ.get("HYDRA_FULL_ERROR") == "1"
    with one_message(overrides, wants_traceback), readable_config_dir(flags) as flags:
        ours = [f"hydra.job.name={command}", f"hydra/help={command}"]
        resumed = value_of("resume", overrides)
        if resumed not in (None, "null") and not value_of("hydra.run.dir", overrides):
            folder = Path(str(resumed)).expanduser()
            if not folder.is_dir():
                raise InputError(f"resume={resumed} is not allowed: there is no such folder.")
            ours.append(f"hydra.run.dir={quoted(str(folder))}")
        ConfigStore.instance().store(name="schema", node=Config)
        # A partial of a module's function, because launchers pickle the resolvers.
        namer = functools.partial(str, _new_folder_name(overrides))
        OmegaConf.register_new_resolver("new_folder", namer, replace=True)
        sys.argv[1:] = [*ours, *overrides, *flags]
        os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises, and leaves the wording to us
        task = functools.update_wrapper(
            functools.partial(_run_job, command, wants_traceback), _run_job
        )
        hydra.main(config_path=str(CONF), config_name="config", version_base="1.3")(task)()


def _run_job(command: str, wants_traceback: bool, composed: DictConfig) -> Any:
    runtime = HydraConfig.get()
    folder, overrides = Path(runtime.runtime.output_dir), list(runtime.overrides.task)
    in_sweep = runtime.mode == RunMode.MULTIRUN
    # On a full disk, the log and TensorBoard's thread would each print a traceback of their own.
    logging.raiseExceptions = False
    threading.excepthook = _unless_os_error
    try:
        config = to_config(composed)
        check_files(config)
        module, allowed = _COMMANDS[command]
        for _, keys in _COMMANDS.values():
            for key in set(keys) - set(allowed):
                if getattr(config, key) is not None:
                    raise InputError(f"spikerl.{command} takes {allowed[0]}=DIR, not {key}=.")
        threads = threads_for_job(runtime) if in_sweep else None
        experiment = runtime.runtime.choices.get("experiment")
        job = Job(config, folder, overrides, experiment, in_sweep, threads)
        return importlib.import_module(module).run(job)
    except Exception as error:
        if in_sweep:
            return record_failure(folder, composed, overrides, describe(error, overrides))
        with contextlib.suppress(OSError):
            if (folder / f"{command}.log").exists():
                logging.getLogger("spikerl.traceback").exception("The run failed.")
            folder.rmdir()  # only if the refusal came before anything was written
        # Worded here, because Hydra would add a line of its own to an exception.
        with one_message(overrides, wants_traceback):
            raise


def _unless_os_error(failure: threading.ExceptHookArgs) -> None:
    if not isinstance(failure.exc_value, OSError):
        threading.__excepthook__(failure)


def _new_folder_name(overrides: list[str]) -> str:
    """Unique, except that a requeued Slurm job gets the name that it had before."""
    if job := os.environ.get("SLURM_JOB_ID"):
        name = f"slurm-{job}-{hashlib.sha256(repr(overrides).encode()).hexdigest()[:6]}"
        requeued = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
        if requeued or not any(Path("outputs").glob(f"{name}*")):
            return name
    return f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{secrets.token_hex(3)}"
