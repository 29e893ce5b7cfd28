"""Starts Hydra for the train, evaluate and predict commands."""

import atexit
import contextlib
import functools
import gc
import importlib
import logging
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from spikerl.cli.followers import follow_the_first, is_follower
from spikerl.cli.messages import one_message, spell_out_what_the_console_lacks, traceback_wanted
from spikerl.cli.signals import StopRequests
from spikerl.cli.sweeps import job_folder, record_failure, threads_for_job
from spikerl.config.composing import VERSION_BASE, new_folder_name, register_schema, resumed_folder
from spikerl.config.error_messages import describe
from spikerl.config.job import Job
from spikerl.config.overrides import split_arguments
from spikerl.config.own_configs import readable_config_dir
from spikerl.config.own_keys import decided_keys, keys_in_own_files
from spikerl.config.schema import CONF, check_files, to_config
from spikerl.runs.logs import note_failure

_COMMAND_KEYS = {
    "train": ("resume",),
    "evaluate": ("run", "snapshot"),
    "predict": ("run", "snapshot", "data"),
}
_ONLY_PRINT = {"-h", "--help", "--hydra-help", "--version", "-c", "--cfg", "-i", "--info"}


def main(command: str, arguments: list[str] | None = None) -> None:
    """`arguments` stand in for those of the command line."""
    # Searching libraries' objects for garbage, at import and at exit, takes a fifth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    spell_out_what_the_console_lacks()
    overrides, flags = split_arguments(sys.argv[1:] if arguments is None else arguments)
    wants_traceback = traceback_wanted()
    if is_follower():
        with one_message(overrides, wants_traceback):
            if command == "train" and not _ONLY_PRINT.intersection(flags):
                follow_the_first()
        return
    with one_message(overrides, wants_traceback), readable_config_dir(flags, overrides) as flags:
        ours = [f"hydra.job.name={command}", f"hydra/help={command}", *resumed_folder(overrides)]
        register_schema()
        # A partial of a module's function, because launchers pickle the resolvers.
        namer = functools.partial(str, new_folder_name(overrides))
        OmegaConf.register_new_resolver("new_folder", namer, replace=True)
        OmegaConf.register_new_resolver("job_folder", job_folder, replace=True)
        sys.argv[1:] = [*ours, *overrides, *flags]
        task = functools.update_wrapper(
            functools.partial(_run_job, command, wants_traceback), _run_job
        )
        with _hydra_raising():
            hydra.main(str(CONF), "config", version_base=VERSION_BASE)(task)()


@contextlib.contextmanager
def _hydra_raising() -> Iterator[None]:
    """It then leaves the wording of an error to us."""
    before = os.environ.get("HYDRA_FULL_ERROR", "0")
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        yield
    finally:
        os.environ["HYDRA_FULL_ERROR"] = before


def _run_job(command: str, wants_traceback: bool, composed: DictConfig) -> float | None:
    runtime = HydraConfig.get()
    folder = Path(runtime.runtime.output_dir)
    overrides = list(runtime.overrides.task)
    in_sweep = runtime.mode == RunMode.MULTIRUN
    # On a full disk, the log and TensorBoard's thread would each print a traceback of their own.
    logging.raiseExceptions = False
    spell_out_what_the_console_lacks()  # again, as a launcher's worker has a console of its own
    threading.excepthook = _unless_os_error
    try:
        config = to_config(composed)
        check_files(config)
        threads = threads_for_job(runtime) if in_sweep else None
        job = Job(
            config,
            folder,
            overrides,
            experiment=runtime.runtime.choices.get("experiment"),
            in_sweep=in_sweep,
            threads=threads,
            progress=threads is None,  # parallel jobs would scramble each other's bars
            stops=StopRequests(),
            keys_in_files=keys_in_own_files(runtime),
            decided=decided_keys(composed),
        )
        job.check_command_keys(command, _COMMAND_KEYS[command])
        # Imported only now, so that a mistake in the config need not wait for torch.
        return getattr(importlib.import_module("spikerl.cli.commands"), command)(job)
    except Exception as error:
        if in_sweep:
            return record_failure(folder, composed, overrides, describe(error, overrides))
        note_failure(folder / f"{command}.log")
        # Worded here, because Hydra would add a line of its own to an exception.
        with one_message(overrides, wants_traceback):
            raise


def _unless_os_error(failure: threading.ExceptHookArgs) -> None:
    if not isinstance(failure.exc_value, OSError):
        threading.__excepthook__(failure)
