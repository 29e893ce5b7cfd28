"""A value function for training only: a small ordinary perceptron, with no spikes.

Fixed random features will not do. Fitted finely they diverge in LunarLander's long games, and
fitted coarsely they miss the slow drift of CartPole's cart.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.seeds import seeded_generator

WIDTH = 64  # of both hidden layers
SMOOTHING = 0.95  # lambda, of generalised advantage estimation
_PASSES, _BATCHES = 4, 8  # of each fit
_RATE, _BETAS = 0.002, (0.9, 0.999)  # Adam's
_SCALE_MEMORY = 20  # fits


class Moves(NamedTuple):
    """Each has a row for each game or, to learn from, is [steps, games, ...]."""

    inputs: Tensor
    following: Tensor
    reward: Tensor
    terminated: Tensor
    over: Tensor  # terminated or truncated


class Critic:
    """Its output counts in units of the recent returns' size, so rewards may have any scale."""

    def __init__(self, inputs: int, discount: float, seed: int) -> None:
        self.discount, self._generator = discount, seeded_generator(seed, "critic")
        shapes = [(n + 1, m) for n, m in itertools.pairwise((inputs, WIDTH, WIDTH, 1))]
        self._adam = torch.zeros(3, sum(n * m for n, m in shapes))  # values, and two moments
        parts = self._adam[0].split([n * m for n, m in shapes])
        # In each layer, the last row is the bias.
        self.layers = [part.view(shape) for part, shape in zip(parts, shapes, strict=True)]
        for layer in self.layers[:-1]:
            layer.uniform_(-1, 1, generator=self._generator).div_((len(layer) - 1) ** 0.5)
        self._scale, self._updates = 0.0, 0

    def values(self, inputs: Tensor) -> Tensor:
        return self._scale * self._activities(inputs)[-1][..., 0]

    def errors(self, moves: Moves) -> Tensor:
        """Temporal differences. A game that was only truncated keeps the value of going on."""
        later = self.discount * (1 - moves.terminated) * self.values(moves.following)
        return moves.reward + later - self.values(moves.inputs)

    def learn(self, moves: Moves) -> np.ndarray:
        """Fit the λ-returns. Returns the advantages from before the fit, flat."""
        advantages, over = self.errors(moves).numpy(), moves.over.numpy()
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self.discount * SMOOTHING * (1 - over[step]) * advantages[step + 1]
        inputs = moves.inputs.flatten(0, 1)
        targets = self.values(inputs) + torch.from_numpy(advantages.ravel()).float()
        if size := float(targets.square().mean().sqrt()):
            before = self._scale or size
            self._scale = max(size, before + (size - before) / _SCALE_MEMORY)
            self.layers[-1] *= before / self._scale
            for _ in range(_PASSES):
                for rows in torch.randperm(len(inputs), generator=self._generator).chunk(_BATCHES):
                    self._descend(self.gradient(inputs[rows], targets[rows] / self._scale))
        return advantages.ravel()

    def gradient(self, inputs: Tensor, targets: Tensor) -> Tensor:
        """Of half the output's mean squared error, for all layers end to end."""
        *activities, output = self._activities(inputs)
        slopes, parts = (output - targets[:, None]) / len(inputs), list[Tensor]()
        for layer, below in zip(self.layers[::-1], activities[::-1], strict=True):
            parts[:0] = (below.T @ slopes).ravel(), slopes.sum(0)
            slopes = (slopes @ layer[:-1].T) * below.sign()
        return torch.cat(parts)

    def state_dict(self) -> dict[str, Any]:
        state = {"adam": self._adam.clone(), "generator": self._generator.get_state()}
        return state | {"scale": self._scale, "updates": self._updates}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._adam.copy_(state["adam"])
        self._generator.set_state(state["generator"])
        self._scale, self._updates = state["scale"], state["updates"]

    def _activities(self, inputs: Tensor) -> list[Tensor]:
        activities = [inputs]
        for layer in self.layers:
            total = (activities[-1] @ layer[:-1]).add_(layer[-1])
            activities.append(total if layer is self.layers[-1] else total.relu_())
        return activities

    def _descend(self, gradient: Tensor) -> None:
        values, mean, square = self._adam
        self._updates += 1
        mean.lerp_(gradient, 1 - _BETAS[0])
        square.lerp_(gradient.square(), 1 - _BETAS[1])
        first, second = (1 - beta**self._updates for beta in _BETAS)
        values.addcdiv_(mean, (square / second).sqrt_().add_(1e-8), value=-_RATE / first)
