"""Which classes a config names, and whether naming them runs anyone else's code."""

import inspect
from dataclasses import asdict
from typing import Any

import spikerl
from spikerl.config.schema import Config, flatten, task_keys
from spikerl.errors import InputError
from spikerl.learning.policy.choice import ChosenControl
from spikerl.tasks import Source, Task
from spikerl.tasks.agent.task import AgentTask
from spikerl.tasks.cognitive.arrays import ArrayTrials
from spikerl.tasks.cognitive.delayed_response import DelayedResponse
from spikerl.tasks.cognitive.neurogym import NeuroGymTask
from spikerl.tasks.lasting.conditioning import Conditioning
from spikerl.tasks.lasting.spike_trains import SpikeTrains
from spikerl.tasks.lasting.trajectory import Trajectory
from spikerl.tasks.supervised.images import ImageClassification
from spikerl.tasks.supervised.series import SeriesClassification
from spikerl.tasks.supervised.spikes import SpikeClassification
from spikerl.tasks.supervised.table import TableTask
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.binding import Binding
from spikerl.tasks.timing.order_xor import OrderXOR
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.reward_function import NamedRewardTask
from spikerl.tasks.timing.table import TableTiming
from spikerl.tasks.trials.evidence import Evidence
from spikerl.tasks.trials.match_to_sample import MatchToSample
from spikerl.user_code import locate

# By `task.name`. Each has its keys in conf/task/NAME.yaml.
TASKS: dict[str, type] = {
    "agent": AgentTask,
    "binding": Binding,
    "conditioning": Conditioning,
    "control": ChosenControl,
    "custom": NamedRewardTask,
    "delayed_response": DelayedResponse,
    "evidence": Evidence,
    "images": ImageClassification,
    "match_to_sample": MatchToSample,
    "neurogym": NeuroGymTask,
    "order_xor": OrderXOR,
    "phase_xor": PhaseXOR,
    "series": SeriesClassification,
    "spike_trains": SpikeTrains,
    "spikes": SpikeClassification,
    "table": TableTask,
    "timing": TableTiming,
    "trajectory": Trajectory,
    "trials": ArrayTrials,
    "yin_yang": YinYang,
}


def task_class(config: Config) -> type[Task]:
    if (target := config.task.get("_target_")) is not None:
        return subclass("task", target, Task)
    return TASKS[config.task["name"]]


def subclass(key: str, target: object, base: type) -> Any:
    kind = locate(f"{key}._target_", str(target))
    if not (isinstance(kind, type) and issubclass(kind, base)) or inspect.isabstract(kind):
        needed = " and ".join(f"`{name}`" for name in sorted(vars(base)["__abstractmethods__"]))
        raise InputError(
            f"{key}._target_={target} is not allowed: it must be a subclass of "
            f"spikerl.{base.__name__} that defines {needed}."
        )
    return kind


def target_of(kind: type) -> str:
    """The name by which `locate` finds a class again."""
    public = kind.__name__ in spikerl.__all__ and getattr(spikerl, kind.__name__) is kind
    return f"{'spikerl' if public else kind.__module__}.{kind.__qualname__}"


def foreign_code(config: Config) -> str | None:
    """The first `key=value` that would run code from outside spikerl and Gymnasium."""
    ours = [None, *(f"spikerl.{name}" for name in spikerl.__all__)]
    for key, target in flatten(asdict(config)).items():
        if key.endswith("_target_") and target not in ours:
            return f"{key}={target}"
    name = Source.of(task_class(config)).foreign_key(task_keys(config))
    return None if name is None else f"task.{name}={config.task[name]}"
