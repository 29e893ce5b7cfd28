"""What one call of `fit`, one command, or one job of a sweep was asked to do."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from spikerl.config.own_keys import keys_in_overrides
from spikerl.config.schema import Config
from spikerl.errors import InputError

if TYPE_CHECKING:  # a mistake in the config must not wait for torch
    from spikerl.tasks import Task

GivenTask: TypeAlias = "Task | Mapping[str, Any] | None"  # ready, or objects for some of its keys


def requeued() -> bool:
    return os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


class Stops:
    """Requests to stop, which training heeds when it safely can. Only commands listen."""

    received: int | None = None
    since = 0.0  # when, by time.perf_counter
    save_wanted = False  # a checkpoint now, though the run goes on
    at_once = False  # nothing would be lost, so a request raises KeyboardInterrupt

    def __enter__(self) -> "Stops":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def obey(self) -> None:
        raise KeyboardInterrupt


@dataclass(frozen=True)
class Job:
    config: Config
    folder: Path
    overrides: list[str]  # as typed
    experiment: str | None
    in_sweep: bool = False
    threads: int | None = None  # this job's share of the cores, if it has neighbours
    progress: bool = True
    task: GivenTask = None
    callback: Callable[[Any], object] | None = None  # of `fit`
    stops: Stops = field(default_factory=Stops)
    keys_in_files: Sequence[str] = ()  # that the user's own experiment or circuit sets
    decided: Mapping[str, str] = field(default_factory=dict)  # by a key, the one that it follows

    @property
    def may_be_repeated(self) -> bool:
        """Whether it can be expected to find its own finished work in its folder."""
        return self.in_sweep or requeued()

    @property
    def overridden_keys(self) -> list[str]:
        return [override.partition("=")[0].lstrip("+~") for override in self.overrides]

    @cached_property
    def own_keys(self) -> list[str]:
        """All that the user set, with dots."""
        return list(dict.fromkeys([*keys_in_overrides(self.overrides), *self.keys_in_files]))

    def check_command_keys(self, caller: str, allowed: tuple[str, ...]) -> None:
        for key in ("resume", "run", "snapshot", "data"):
            if key not in allowed and getattr(self.config, key) is not None:
                takes = f"takes {allowed[0]}=DIR, not" if allowed else "does not take"
                raise InputError(f"spikerl.{caller} {takes} {key}=.")

    def check_circuit_keys(self) -> None:
        """A recipe's own values yield to a circuit, but what the user typed must not be lost."""
        noises = [
            each.get("noise") for each in self.config.populations.values() if isinstance(each, dict)
        ]
        of_outputs = "network.output_inputs" if "output_noise" in noises else "network.output_"
        replaced = {
            "populations": ("network.hidden", "network.signed", of_outputs),
            "connections": ("topology",),
        }
        for section, keys in replaced.items():
            if not getattr(self.config, section):
                continue
            for key in self.overridden_keys:
                if key.startswith(keys):
                    raise InputError(f"{key} would have no effect: set it within `{section}`.")

    def for_evaluation(self, config: Config) -> Config:
        """Whoever types a noise intensity for an evaluation wants the noise on."""
        keys = self.overridden_keys
        if "noise.intensity" in keys and "evaluation.noise" not in keys:
            config.evaluation.noise = True
        return config
