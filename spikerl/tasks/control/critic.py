"""A value function for training only: ridge regression on fixed random features, with no spikes."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.seeds import seeded_generator

FEATURES = 400
SMOOTHING = 0.95  # lambda, of generalised advantage estimation
_KEPT = 0.8  # the share of its older data that each fit keeps
_RIDGE = 0.001  # per sample; with too little its guesses feed on themselves, and more blurs them


class Critic:
    def __init__(self, inputs: int, discount: float, seed: int) -> None:
        generator = seeded_generator(seed, "critic")
        self.discount = discount
        self._directions = torch.randn(inputs, FEATURES, generator=generator) / 2
        self._offsets = torch.randn(FEATURES, generator=generator)
        self._directions[:, 0], self._offsets[0] = 0, 3  # a constant feature
        self._moments = torch.zeros(FEATURES, FEATURES + 1, dtype=torch.float64)
        self._weights = torch.zeros(FEATURES)

    def features(self, inputs: Tensor) -> Tensor:
        return torch.addmm(self._offsets, inputs, self._directions).relu_()

    def values(self, inputs: Tensor) -> np.ndarray:
        return (self.features(inputs) @ self._weights).numpy()

    def errors(self, inputs: Tensor, following: Tensor, reward: Any, terminated: Any) -> np.ndarray:
        """Temporal differences. A game that was only truncated keeps the value of going on."""
        return (
            reward + self.discount * (1 - terminated) * self.values(following) - self.values(inputs)
        )

    def learn(self, inputs: Tensor, errors: np.ndarray, over: np.ndarray) -> np.ndarray:
        """Refit on [steps, games] of errors and of games' ends. Returns the advantages, flat."""
        advantages, running = np.zeros(errors.shape), np.zeros(errors.shape[1])
        for step in reversed(range(len(errors))):
            running = errors[step] + self.discount * SMOOTHING * (1 - over[step]) * running
            advantages[step] = running
        features = self.features(inputs)
        targets = features @ self._weights + torch.from_numpy(advantages.ravel()).float()
        self._moments *= _KEPT
        self._moments += features.T @ torch.column_stack([features, targets])
        samples = self._moments[0, 0] / 9
        ridge = _RIDGE * samples * torch.eye(FEATURES)
        wanted = self._moments[:, -1]
        self._weights = torch.linalg.solve(self._moments[:, :-1] + ridge, wanted).float()
        return advantages.ravel()

    def state_dict(self) -> dict[str, Tensor]:
        names = ("_directions", "_offsets", "_moments", "_weights")
        return {name[1:]: getattr(self, name).clone() for name in names}

    def load_state_dict(self, state: dict[str, Tensor]) -> None:
        for name, values in state.items():
            getattr(self, f"_{name}").copy_(values)
