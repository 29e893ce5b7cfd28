"""The rule that `task.rule` names."""

from collections.abc import Mapping
from typing import Any

from spikerl.errors import InputError, check_choice
from spikerl.learning.policy.online import Control, ThreeFactorControl
from spikerl.learning.policy.surrogate import SurrogateControl
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.control.games import EnvSource


class ChosenControl(ControlTask):
    @classmethod
    def from_keys(
        cls,
        env: EnvSource = "CartPole-v1",
        env_kwargs: Mapping[str, Any] | None = None,
        rule: str = "trace",
        discount: float | None = None,
        steps: int | None = None,
        passes: int | None = None,
        seed: int = 0,
    ) -> ControlTask:
        check_choice("rule", rule, ("surrogate", "plain", "trace"))
        if rule == "surrogate":
            return SurrogateControl(env, env_kwargs, discount, steps, passes, seed)
        if passes is not None:
            raise InputError(f"passes={passes} applies only to task.rule=surrogate.")
        if rule == "plain":
            return ThreeFactorControl(env, env_kwargs, discount, steps, seed)
        return Control(
            env, 0.95 if discount is None else discount, env_kwargs=env_kwargs, steps=steps
        )
