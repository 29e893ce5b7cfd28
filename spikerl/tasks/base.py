"""What every task is."""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence, Sized
from typing import Any, ClassVar

import torch
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_choice
from spikerl.models import Network
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Part


class Task(ABC):
    """Draws inputs and scores spikes. Set `n_inputs` and `n_outputs`; define `sample` and `score`.

    Under Hydra, the constructor's arguments are the `task.*` keys. One named `seed` or `simulator`
    receives the run's, and `stored_state` a stored run's `state_dict`. A class method `from_keys`,
    if there is one, is called in its place.

    Attributes:
        patterns: names for the kinds of episode, which are logged apart.
        spikes: first, or all if `score` reads more than the outputs' first spikes.
        carries_state: each training episode goes on from where that row of the last batch ended,
            and the network is never reset. The trainer's checkpoint has the state. An evaluation
            likewise runs batch after batch, from rest.
        carried_rows: of such a task: how many a batch has. Training sets it, as does a stored run.
        offers: its own subclasses of Evaluation, Pictures, Predictions, Sizing or Source. What one
            leaves out comes from the parent task's.

    Example:
        >>> class Soon(spikerl.Task):
        ...     n_inputs, n_outputs = 1, 1
        ...
        ...     def sample(self, start, count, generator):
        ...         return spikerl.Batch(torch.ones(count, 1), pattern=torch.zeros(count))
        ...
        ...     def score(self, batch, rollout):
        ...         first = rollout.first_spikes
        ...         return spikerl.Score(first[:, 0].clamp(max=10), missing=first.isinf())
        >>> trainer = spikerl.recipe("train.episodes=640", task=Soon())
        >>> trainer.train()
        >>> bool(trainer.simulator.run(trainer.network, [[1.0]]).first_spikes < 2)  # ms
        True
    """

    n_inputs: int
    n_outputs: int
    patterns: Sequence[str] = ("all",)
    spikes = "first"
    carries_state = False
    carried_rows: int | None = None
    offers: ClassVar[list[type[Part]]] = []

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if inspect.isfunction(vars(cls).get("score")):
            cls.score = _given_spikes_on_the_cpu(cls.score)  # type: ignore[method-assign]

    @abstractmethod
    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        """Training episodes number `start` to `start + count`. Draw only from `generator`."""

    @abstractmethod
    def score(self, batch: Batch, rollout: Rollout) -> Score:
        """How each episode of that batch went, from its spikes, which are on the CPU."""

    def end_after(self, batch: Batch) -> tuple[Tensor, float] | None:
        """For each training episode an output, and the ms after its spike that can still matter."""
        return None

    def attach(self, network: Network, simulator: Simulator) -> None:  # noqa: B027
        """Told by the trainer, for a task that runs the network itself in order to sample."""

    def close(self) -> None:  # noqa: B027
        """Let go of files or environments. The task must still work if it is used again."""

    def check(self, simulator: Simulator) -> None:  # noqa: B027
        """Refuse a simulator that this task cannot be learned with."""

    def state_dict(self) -> dict[str, Any]:
        """What `sample`, `score` and predictions need again: tensors and plain values."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take on what `state_dict` gave."""


def _given_spikes_on_the_cpu(score: Callable[..., Score]) -> Callable[..., Score]:
    """A user's own loop hands `score` the rollout as it came from the device."""

    @functools.wraps(score)
    def on_cpu(*arguments: object, **named: object) -> Score:
        named = {name: _moved(value) for name, value in named.items()}
        return score(*map(_moved, arguments), **named)

    return on_cpu


def _moved(argument: object) -> object:
    return argument.on_cpu() if isinstance(argument, Rollout) else argument


def check_task(task: Task) -> None:
    """Refuse now what would otherwise fail in training, or after it."""
    kind = type(task).__name__
    for name in ("n_inputs", "n_outputs"):
        if not hasattr(task, name):
            raise InputError(f"{kind} must set `{name}`.")
    if not (isinstance(task.patterns, Sized) and len(task.patterns)):
        raise InputError(f"{kind}.patterns must be a list of names, one for each kind of episode.")
    check_choice(f"{kind}.spikes", task.spikes, ("first", "all"))
    if task.carries_state and task.spikes != "all":
        raise InputError(
            f'{kind} carries a state, so its episodes must run out: set spikes = "all".'
        )
    Evaluation.of(task)
