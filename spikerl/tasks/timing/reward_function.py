"""A task made of the user's own inputs and reward function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import as_tensor, first_true
from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, check_choice, check_number, explain
from spikerl.tasks import Batch, Evaluation, Score, Source
from spikerl.tasks.timing.patterns import XOR_INPUTS, PatternTask
from spikerl.user_code import locate


class _Evaluation(Evaluation):
    error_label = "error (minus the reward)"


class RewardTask(PatternTask):
    """Maximises `reward(times, pattern)`, or `reward(times)`: one number for each episode.

    Args:
        inputs: [patterns, inputs], or [patterns, steps, inputs] if they vary in time.
        spikes: with first, `times` is [episodes, outputs] in ms, and a silent output counts as
            firing at the episode's end. With all, it is [episodes, outputs, spikes], padded with
            infinity. `pattern` is [episodes]: each episode's row of `inputs`.

    Example:
        >>> def at_3_ms(times):
        ...     return -((times[:, 0] - 3.0) ** 2)
        >>> task = spikerl.RewardTask([[1.0]], outputs=1, reward=at_3_ms)
        >>> trainer = spikerl.recipe("train.episodes=4000", task=task)
        >>> trainer.train()
        >>> round(float(trainer.simulator.run(trainer.network, task.inputs, seed=0).first_spikes))
        3
    """

    offers = [_Evaluation]
    _asks_about_silence = True  # the reward function, whether a silent output should fire

    def __init__(
        self, inputs: Tensor, outputs: int, reward: Callable[..., ArrayLike], spikes: str = "first"
    ) -> None:
        check_number("outputs", outputs, least=1, whole=True)
        check_choice("spikes", spikes, ("first", "all"))
        if not callable(reward):
            raise InputError(f"reward={reward} is not allowed: it must be a function.")
        super().__init__(inputs, outputs, None)
        self.reward = reward
        self.spikes = spikes
        self._takes_pattern = any(
            p.kind <= p.POSITIONAL_OR_KEYWORD and (p.default is p.empty or p.name == "pattern")
            for p in list(inspect.signature(reward).parameters.values())[1:2]
        )

    def check(self, simulator: Simulator) -> None:
        if self.spikes == "all" and simulator.trace == "first_spike":
            raise InputError(
                "A reward on all spikes needs sim.trace=episode: with first_spike, nothing after a "
                "neuron's first spike is learned."
            )

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        if self.spikes == "first":
            times = rollout.first_spikes.clamp(max=rollout.duration)
        else:
            times = rollout.spike_times[:, : self.n_outputs]
        reward = self._rewards(times.clone(), batch.pattern)
        silent = rollout.first_spikes.isinf()
        # The reward may want silence at times, so not every silent output is missing.
        missing = silent & silent.all(0)
        if self._asks_about_silence and rollout.eligibility is not None and silent.any():
            missing |= silent & self._wanted(times, batch.pattern, reward, rollout)[batch.pattern]
        return Score(-reward, missing=missing)

    def state_dict(self) -> dict[str, Any]:
        return {"asks": self._asks_about_silence}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._asks_about_silence = state["asks"]

    def _wanted(self, times: Tensor, pattern: Tensor, reward: Tensor, rollout: Rollout) -> Tensor:
        """[patterns, outputs]: whether a late spike of a silent output would raise the reward.

        It is asked only of patterns whose episodes all got one reward, as those teach nothing.
        """
        wanted = torch.zeros(len(self.patterns), self.n_outputs, dtype=torch.bool)
        _, first, group, sizes = np.unique(
            pattern.numpy(), return_index=True, return_inverse=True, return_counts=True
        )
        varied = np.bincount(group, (reward != reward[first[group]]).numpy())
        flat = torch.from_numpy(first[(sizes > 1) & (varied == 0)])
        row, output = rollout.first_spikes[flat].isinf().nonzero().T
        episode = flat[row]
        if len(episode):
            tried = times[episode]
            tried.view(*tried.shape[:2], -1)[range(len(tried)), output, 0] = 0.9 * rollout.duration
            better = self._rewards(tried, pattern[episode]) > reward[episode]
            wanted[pattern[episode], output] = better
        return wanted

    def _rewards(self, times: Tensor, pattern: Tensor) -> Tensor:
        name = getattr(self.reward, "__name__", repr(self.reward))
        try:
            arguments = (times, pattern.clone()) if self._takes_pattern else (times,)
            result = self.reward(*arguments)
        except Exception as error:
            raise InputError(f"The reward function {name} raised {explain(error)}") from error
        try:
            reward = as_tensor("It", result, torch.float64).detach().cpu()
        except InputError as error:
            raise InputError(
                f"The reward function {name} returned {type(result).__name__}, not numbers."
            ) from error
        if reward.shape != (len(times),):
            raise InputError(
                f"The reward function {name} returned shape {list(reward.shape)}; it must return "
                f"one number for each episode, shape [{len(times)}]."
            )
        if (episode := first_true(~reward.isfinite())) is not None:
            raise InputError(
                f"The reward function {name} returned {float(reward[episode])} for an episode of "
                f"pattern {int(pattern[episode])}; it must be finite (no NaN or infinity)."
            )
        return reward


class _NamedCode(Source):
    def foreign_key(self, keys: Mapping[str, Any]) -> str | None:
        return next((key for key in ("reward", "inputs") if key in keys), None)


class NamedRewardTask(RewardTask):
    """A RewardTask whose function and inputs a config names, as FILE.py:name."""

    offers = [_NamedCode]

    def __init__(
        self,
        reward: str,
        outputs: int,
        simulator: Simulator,
        inputs: str | None = None,
        spikes: str = "first",
    ) -> None:
        patterns: Any = XOR_INPUTS if inputs is None else locate("task.inputs", inputs)
        if callable(patterns):
            try:
                patterns = patterns(simulator)
            except Exception as error:
                raise InputError(f"task.inputs raised {explain(error)}") from error
        super().__init__(patterns, outputs, locate("task.reward", reward), spikes)
