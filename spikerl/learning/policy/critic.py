"""A value function for training only: a small ordinary perceptron, with no spikes.

Fixed random features will not do. Fitted finely they diverge in LunarLander's long games, and
fitted coarsely they miss the slow drift of CartPole's cart.
"""

import itertools
import math
from typing import Any, NamedTuple

import torch
from torch import Tensor

from spikerl.learning import adam_direction
from spikerl.seeds import seeded_generator

WIDTH = 64  # of both hidden layers
SMOOTHING = 0.95  # lambda, of generalised advantage estimation
_PASSES = 4  # of each fit
_BATCHES = 8  # in each pass
_RATE = 0.002  # Adam's
_BETAS = 0.9, 0.999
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

    @torch.inference_mode(False)
    def __init__(self, inputs: int, discount: float, seed: int) -> None:
        self.discount = discount
        self._generator = seeded_generator(seed, "critic")
        widths = itertools.pairwise((inputs, WIDTH, WIDTH, 1))
        self._shapes = [shape for n, m in widths for shape in ((n, m), (1, m))]  # weights, biases
        self._adam = torch.zeros(3, sum(map(math.prod, self._shapes)))  # values, and two moments
        parts = self._parts()
        for weights, biases in (parts[:2], parts[2:4]):  # the last layer starts at 0
            for part in (weights, biases):
                part.uniform_(-1, 1, generator=self._generator).div_(len(weights) ** 0.5)
        self._scale = 0.0
        self._updates = 0

    def values(self, inputs: Tensor) -> Tensor:
        return self._scale * _output(self._parts(), inputs)

    def errors(self, moves: Moves) -> Tensor:
        """Temporal differences. A game that was only truncated keeps the value of going on."""
        now, later = self.values(torch.stack([moves.inputs, moves.following]))
        return moves.reward + self.discount * (1 - moves.terminated) * later - now

    @torch.inference_mode(False)
    def learn(self, moves: Moves) -> Tensor:
        """Fit the λ-returns. Returns the advantages from before the fit, flat."""
        advantages = self.errors(moves)
        kept = self.discount * SMOOTHING * (1 - moves.over)
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += kept[step] * advantages[step + 1]
        inputs = moves.inputs.flatten(0, 1)
        targets = self.values(inputs) + advantages.flatten().float()
        if size := float(targets.square().mean().sqrt()):
            before = self._scale or size
            self._scale = max(size, before + (size - before) / _SCALE_MEMORY)
            for part in self._parts()[-2:]:
                part *= before / self._scale
            for _ in range(_PASSES):
                for rows in torch.randperm(len(inputs), generator=self._generator).chunk(_BATCHES):
                    self._descend(inputs[rows], targets[rows] / self._scale)
        return advantages.flatten()

    def state_dict(self) -> dict[str, Any]:
        state = {"adam": self._adam.clone(), "generator": self._generator.get_state()}
        return state | {"scale": self._scale, "updates": self._updates}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._adam.copy_(state["adam"])
        self._generator.set_state(state["generator"])
        self._scale = state["scale"]
        self._updates = state["updates"]

    def _parts(self) -> list[Tensor]:
        parts = self._adam[0].split([math.prod(shape) for shape in self._shapes])
        return [part.view(shape) for part, shape in zip(parts, self._shapes, strict=True)]

    @torch.enable_grad()
    def _descend(self, inputs: Tensor, targets: Tensor) -> None:
        parts = [part.detach().requires_grad_() for part in self._parts()]
        loss = torch.nn.functional.mse_loss(_output(parts, inputs), targets) / 2
        gradient = torch.cat([each.flatten() for each in torch.autograd.grad(loss, parts)])
        values, mean, square = self._adam
        state = {"step": self._updates, "exp_avg": mean, "exp_avg_sq": square}
        values.sub_(adam_direction(state, gradient, _BETAS), alpha=_RATE)
        self._updates += 1


def _output(parts: list[Tensor], inputs: Tensor) -> Tensor:
    first = (inputs @ parts[0] + parts[1]).relu()
    second = (first @ parts[2] + parts[3]).relu()
    return (second @ parts[4] + parts[5])[..., 0]
