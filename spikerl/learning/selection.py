"""Keeps the weights that did best on a task's validation."""

from typing import Any

from spikerl.engines import Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.tasks import Evaluation, Task

NO_VALIDATION = "train.keep_best=true is not allowed: this task has no validation."


def kept_with_weights(task: Task) -> dict[str, Any]:
    """The part of its state that a network's weights depend on."""
    keys = Evaluation.of(task).kept_with_weights
    state = task.state_dict() if keys else {}
    return {key: state[key] for key in keys}


class BestWeights:
    """Validates the network on `simulator` `every` so many episodes, and keeps its best weights.

    Of those within the evaluation's margin of the best, the latest are kept: on a few validation
    samples, an early peak is more often luck than a reason to discard the training since.
    """

    def __init__(self, simulator: Simulator, every: int) -> None:
        check_number("every", every, least=1, whole=True)
        self.simulator = simulator
        self.every = every
        self.latest: dict[str, float] = {}  # the last validation's scores
        self._best: dict[str, Any] = {}

    @property
    def episodes(self) -> int | None:
        """After how many the kept weights were found."""
        return self._best.get("episodes")

    def judge(self, network: Network, task: Task, episodes: int) -> None:
        """Validate the network as it is after so many episodes, and keep it if it is the best."""
        evaluation = Evaluation.of(task)
        self.latest = evaluation.validate(network, self.simulator)
        if not self.latest:
            raise InputError(NO_VALIDATION)
        merit = evaluation.merit(self.latest)
        if not self._best or merit >= self._best["merit"]:
            self._best.update(merit=merit, enough=merit - evaluation.margin(self.latest))
        if merit >= self._best["enough"]:
            state = {name: value.clone() for name, value in network.state_dict().items()}
            self._best.update(episodes=episodes, network=state)
            if kept := kept_with_weights(task):
                self._best["task"] = kept

    def restore(self, network: Network, task: Task) -> None:
        """Give the network the kept weights, and the task what belongs to them."""
        if self._best:
            network.load_state_dict(self._best["network"])
        if "task" in self._best:
            task.load_state_dict(task.state_dict() | self._best["task"])

    def state_dict(self) -> dict[str, Any]:
        return dict(self._best)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._best = dict(state)
