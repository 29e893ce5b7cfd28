"""From overrides to a config, for the commands and, leaving Hydra's state as it was, for Python."""

import contextlib
import functools
import hashlib
import os
import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir, version
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import JobRuntime
from hydra.types import RunMode
from omegaconf import OmegaConf

from spikerl.config.error_messages import CONFIG_ERRORS, describe
from spikerl.config.job import Job, requeued
from spikerl.config.main_keys import main_keys
from spikerl.config.overrides import quoted, split_arguments, value_of
from spikerl.config.own_configs import CONFIG_DIR_FLAGS, readable_config_dir
from spikerl.config.own_keys import decided_keys, keys_in_own_files
from spikerl.config.schema import CONF, Config, check_files, to_config
from spikerl.errors import InputError

VERSION_BASE = "1.3"
_COMPOSING = threading.Lock()
# What a recipe's ${spikerl.if_NAME:value,then,otherwise} compares its value with.
_CONDITIONS = {
    "lif": "spikerl.LeakyIntegrateAndFire",
    "cortical": "spikerl.Cortical",
    "hh": "spikerl.HodgkinHuxley",
    "binding": "binding",
    "order_xor": "order_xor",
    "unset": None,
}


def register_schema() -> None:
    ConfigStore.instance().store(name="spikerl_schema", node=_schema())
    OmegaConf.register_new_resolver("spikerl.sum", _sum, replace=True)
    for name, wanted in _CONDITIONS.items():
        choose = functools.partial(_if_equal, wanted)
        OmegaConf.register_new_resolver(f"spikerl.if_{name}", choose, replace=True)
    OmegaConf.register_new_resolver("spikerl.if_null", _if_null, replace=True)
    OmegaConf.register_new_resolver("spikerl.device_for", _device_for, replace=True)
    OmegaConf.register_new_resolver("spikerl.main_keys", main_keys, replace=True)


@functools.cache
def _schema() -> Any:
    schema = OmegaConf.structured(Config)
    for section in ("task", "populations", "connections", "bounds"):
        OmegaConf.set_struct(schema[section], False)  # their classes say which keys they take
    return schema


def _sum(*values: float) -> float:
    return sum(values)


def _if_equal(wanted: str | None, value: object, then: object, otherwise: object) -> object:
    return then if value == wanted else otherwise


def _if_null(value: object, then: object) -> object:
    return then if value is None else None


def _device_for(engine: str) -> str:
    return "cuda" if engine == "cuda" else "cpu"


def resumed_folder(overrides: list[str]) -> list[str]:
    """The override that keeps a resumed run in its own folder, unless another one is named."""
    resumed = value_of("resume", overrides)
    if resumed in (None, "null") or value_of("hydra.run.dir", overrides):
        return []
    folder = Path(str(resumed)).expanduser()
    if not folder.is_dir():
        raise InputError(f"resume={resumed} is not allowed: there is no such folder.")
    return [f"hydra.run.dir={quoted(str(folder))}"]


def compose_job(arguments: Sequence[str], task: dict[str, Any] | None = None) -> Job:
    """What the command line would make of these arguments.

    `task` is merged into that section or, if it has a name, replaces it.
    """
    if not all(isinstance(argument, str) for argument in arguments):
        raise InputError('Give each override as a string of its own, such as "seed=1".')
    overrides, flags = split_arguments(arguments)
    try:
        with readable_config_dir(flags, overrides) as flags, _hydra_as_in_commands():
            ours = ["hydra.job.name=train", *resumed_folder(overrides)]
            composed = compose("config", [*ours, *_search_path(flags), *overrides], True)
            keys_in_files = keys_in_own_files(composed.hydra)
        hydra = composed.hydra
        if hydra.mode == RunMode.MULTIRUN:
            raise InputError("This experiment is a sweep: run it with python -m spikerl.train.")
        place: Any = OmegaConf.to_container(hydra.run)
        hydra.run.dir = str(place["dir"]).replace("${new_folder:}", new_folder_name(overrides))
        if task is not None:
            composed.task = task if "name" in task else OmegaConf.merge(composed.task, task)
        folder = Path(hydra.run.dir).absolute()
        typed = list(hydra.overrides.task)
        experiment = hydra.runtime.choices.get("experiment")
        sections = [str(key) for key in composed if key != "hydra"]
        settings = OmegaConf.masked_copy(composed, sections)
        config = to_config(settings)
    except CONFIG_ERRORS as error:
        raise InputError(describe(error, overrides)) from error
    check_files(config)
    return Job(
        config,
        folder,
        typed,
        experiment,
        keys_in_files=keys_in_files,
        decided=decided_keys(settings),
    )


def _search_path(flags: list[str]) -> list[str]:
    """The override that stands for --config-dir."""
    if not flags:
        return []
    if len(flags) != 2 or flags[0] not in CONFIG_DIR_FLAGS:
        raise InputError(
            f"'{' '.join(flags)}' is not allowed: from Python, give key=value overrides and at "
            "most one --config-dir. For a sweep, use a loop or python -m spikerl.train -m."
        )
    if not Path(flags[1]).is_dir():
        raise InputError(f"{flags[0]} {flags[1]} is not allowed: there is no such folder.")
    return [f"hydra.searchpath=[{quoted(f'file://{Path(flags[1]).absolute()}')}]"]


@contextlib.contextmanager
def _hydra_as_in_commands() -> Iterator[None]:
    """Hydra is global, and may be in use by the caller's own app."""
    with _COMPOSING:
        register_schema()
        shared = GlobalHydra.instance()
        base = version.VersionBase.instance()
        theirs = (shared.hydra, base.version_base)
        job_name = JobRuntime().conf.get("name")
        shared.clear()
        try:
            with initialize_config_dir(str(CONF), version_base=VERSION_BASE):
                yield
        finally:
            GlobalHydra.instance().hydra, base.version_base = theirs
            JobRuntime().set("name", job_name)


def new_folder_name(overrides: list[str]) -> str:
    """Unique, except that a requeued Slurm job gets the name that it had before."""
    if job := os.environ.get("SLURM_JOB_ID"):
        name = f"slurm-{job}-{hashlib.sha256(repr(overrides).encode()).hexdigest()[:6]}"
        if requeued() or not any(Path("outputs").glob(f"{name}*")):
            return name
    return f"{time.strftime('%Y-%m-%d_%H-%M-%S')}-{secrets.token_hex(3)}"
