"""Poisson input as a part of the step, so that both engines and a state have the same spikes.

Each neuron has its own generator, Wichmann and Hill's (1982), whose whole numbers are small enough
to be exact in float32.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.models import Synapse, Value

_GENERATORS = {"random0": (171, 30269), "random1": (172, 30307), "random2": (170, 30323)}
RANDOM = tuple(_GENERATORS)


class Background(NamedTuple):
    stimulus: int  # its index
    synapse: Synapse
    weight: float  # mS/cm²
    most: int  # spikes in a step; more are rarer than float32 can tell


def most_spikes(mean: float) -> int:
    chance = math.exp(-mean)
    count, left = 0, 1 - chance
    while left > 1e-7:
        count += 1
        chance *= mean / count
        left -= chance
    return count


def seeded(seed: int, first: int, episodes: int, neurons: int) -> dict[str, Tensor]:
    """[episodes, neurons] of generators, for the episodes of a batch from `first` on."""
    rngs = (np.random.default_rng([seed % 2**64, first + k]) for k in range(episodes))
    words = np.stack([rng.integers(1, 30269, (len(RANDOM), neurons)) for rng in rngs], 1)
    return dict(zip(RANDOM, torch.from_numpy(words).float(), strict=True))


def advance(
    backgrounds: tuple[Background, ...], values: Mapping[str, Value], dt: float
) -> dict[str, Value]:
    """`poisson.K` is the r that stimulus K gives in the coming step."""
    new = {name: values[name] for name in RANDOM if backgrounds}
    for index, synapse, _, most in backgrounds:
        uniform: Value = 0.0
        for name, (factor, modulus) in _GENERATORS.items():
            product = new[name] * float(factor)
            new[name] = product - torch.floor(product / modulus) * float(modulus)
            uniform = uniform + new[name] / modulus
        mean = values[f"gain.{index}"] * values[f"level.{index}"]
        chance = torch.exp(-mean)
        left, count = uniform - torch.floor(uniform) - chance, 0 * mean
        for k in range(1, most + 1):
            count = torch.where(left > 0, float(k), count)
            chance = chance * mean / k
            left = left - chance
        # A spike gives the charge of the exact exponential.
        steps, r = synapse.tau / dt, values[f"poisson.{index}"]  # type: ignore[attr-defined]
        r = torch.where(r < 1e-20, 0.0, r)  # denormals are slow
        new[f"poisson.{index}"] = r + (count * steps - r) * -math.expm1(-1 / steps)
    return new
