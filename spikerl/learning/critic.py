"""The reward of an agent: how much better a step turned out than a linear critic expected."""

import math
from typing import Any

import torch
from torch import Tensor

from spikerl.errors import InputError, check_number
from spikerl.learning.rewards import RewardRule
from spikerl.tasks import Batch
from spikerl.tasks.closed_loop import Played

_KEPT = 0.95  # of the regression's sums, from batch to batch
_RIDGE = 1e-3  # of each feature's own mean square
_DISCOUNTS = 0.9, 0.995  # the bounds of γ for one step, however long that is
_SHARES_TRUSTED = 0.5, 0.995  # and of λ


class Critic(RewardRule):
    """The generalised advantage (Schulman et al. 2016), over its standard deviation in the batch.

    The value of a moment is a weighted sum of the hidden neurons' receptors and of the inputs, as
    they are before that step's noise. Its weights are fitted to λ-returns by ridge regression, so
    nothing is backpropagated. An imperfect critic biases the advantage, the more so the shorter
    `look_ahead` is. The sum is added to what the batch's `common_reward` is worth.

    Args:
        horizon: the ms after which a reward counts 1/e as much.
        look_ahead: the ms for which real rewards are awaited, before the critic's guess stands in.

    Attributes:
        errors: [worlds, steps]: the latest batch's temporal-difference errors.
        by_real_rewards: [worlds, steps]: its advantages if real rewards are awaited to its end.
            They are for the hidden neurons, whose noise could otherwise earn reward by fooling
            the critic that reads them.
    """

    def __init__(self, horizon: float = 2000.0, look_ahead: float = 1000.0) -> None:
        check_number("horizon", horizon, above=0)
        check_number("look_ahead", look_ahead, above=0)
        self.horizon = horizon
        self.look_ahead = look_ahead
        self.errors = torch.zeros(0, 0)
        self.by_real_rewards = torch.zeros(0, 0)
        self._state: dict[str, Tensor] = {}

    def __call__(self, batch: Batch, error: Tensor) -> Tensor:
        if not isinstance(batch, Played):
            raise InputError("reward=critic is for a network that acts: use experiment=agent.")
        discount, trusted = self.factors(batch.step)
        # Values count from that of the common reward, which a game loses when it terminates.
        reward = -error.double() - batch.common_reward
        reward -= batch.terminated * (batch.common_reward * discount / (1 - discount))
        self.errors = self._errors(batch, reward, discount)
        returns = self._values(batch.features) + _sums(self.errors, batch, discount * trusted)
        self._fit(batch.features[batch.counts], returns[batch.counts])

        errors = self._errors(batch, reward, discount)
        self.by_real_rewards = _standardised(_sums(errors, batch, discount))
        return _standardised(_sums(errors, batch, discount * trusted))

    def factors(self, step: float) -> tuple[float, float]:
        """γ and λ, for a step of so many ms."""
        discount = _within(math.exp(-step / self.horizon), _DISCOUNTS)
        return discount, _within(math.exp(-step / self.look_ahead), _SHARES_TRUSTED)

    def state_dict(self) -> dict[str, Any]:
        return dict(self._state)

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._state = dict(state)

    def _values(self, features: Tensor) -> Tensor:
        if not self._state:
            return torch.zeros(features.shape[:-1], dtype=torch.float64)
        return features.double() @ self._state["weights"]

    def _errors(self, batch: Played, reward: Tensor, discount: float) -> Tensor:
        to_come = torch.where(batch.terminated, 0.0, self._values(batch.next_features))
        errors = reward + discount * to_come - self._values(batch.features)
        return torch.where(batch.counts, errors, 0.0)

    def _fit(self, features: Tensor, returns: Tensor) -> None:
        features = features.double()
        moments = _KEPT * self._state.get("moments", 0) + features.T @ features
        products = _KEPT * self._state.get("products", 0) + features.T @ returns
        sizes = moments.diagonal()
        ridge = torch.diag(_RIDGE * (sizes + 0.01 * sizes.mean()) + 1e-12)
        weights = torch.linalg.solve(moments + ridge, products)
        self._state = {"moments": moments, "products": products, "weights": weights}


def _sums(errors: Tensor, batch: Played, decay: float) -> Tensor:
    """[worlds, steps]: each error and the later ones of its game, fading by `decay` a step."""
    kept = torch.where(batch.ended, 0.0, decay)
    sums = errors.clone()
    for step in reversed(range(errors.shape[1] - 1)):
        sums[:, step] += kept[:, step] * sums[:, step + 1]
    return sums


def _standardised(advantages: Tensor) -> Tensor:
    return (advantages / (advantages.std(correction=0) + 1e-30)).float()


def _within(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])
