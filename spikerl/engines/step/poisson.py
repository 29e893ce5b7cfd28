"""Poisson input as a part of the step, so that all engines and a state have the same spikes.

Each neuron has its own generator, Wichmann and Hill's (1982), whose whole numbers are small enough
to be exact in float32.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.step.keys import (
    Key,
    PoissonReceptor,
    RandomWord,
    StimulusGain,
    StimulusLevel,
    Values,
)
from spikerl.models import Value
from spikerl.models.synapses.exponential import ExponentialSynapse

# The multiplier and the modulus of each word.
_GENERATORS: dict[Key, tuple[int, int]] = {
    RandomWord(0): (171, 30269),
    RandomWord(1): (172, 30307),
    RandomWord(2): (170, 30323),
}


class Background(NamedTuple):
    stimulus: int  # its index
    synapse: ExponentialSynapse
    weight: float  # mS/cm²
    most_spikes: int  # in a step; more are rarer than float32 can tell


def most_spikes(mean: float) -> int:
    """Of a Poisson count with this mean, but for a chance of 1 in 10 million."""
    count = 0
    chance = math.exp(-mean)
    tail = 1 - chance
    while tail > 1e-7:
        count += 1
        chance *= mean / count
        tail -= chance
    return count


def seeded(seed: int, first: int, episodes: int, neurons: int) -> dict[Key, Tensor]:
    """[episodes, neurons] of generators, for the episodes of a batch from `first` on."""
    rngs = (np.random.default_rng([seed % 2**64, first + k]) for k in range(episodes))
    words = np.stack([rng.integers(1, 30269, (len(_GENERATORS), neurons)) for rng in rngs], 1)
    return dict(zip(_GENERATORS, torch.from_numpy(words).float(), strict=True))


def rest(backgrounds: Sequence[Background]) -> dict[Key, float]:
    if not backgrounds:
        return {}
    state = dict.fromkeys(_GENERATORS, 1.0)
    return state | {PoissonReceptor(each.stimulus): 0.0 for each in backgrounds}


def advance(backgrounds: Sequence[Background], values: Values, dt: float) -> dict[Key, Value]:
    if not backgrounds:
        return {}
    words = {key: values[key] for key in _GENERATORS}
    receptors: dict[Key, Value] = {}
    for background in backgrounds:
        stimulus = background.stimulus
        words, uniform = _draw(words)
        mean = values[StimulusGain(stimulus)] * values[StimulusLevel(stimulus)]
        count = _poisson_count(uniform, mean, background.most_spikes)

        r = values[PoissonReceptor(stimulus)]
        r = torch.where(r < 1e-20, 0.0, r)  # denormals are slow
        # Written so that a spike gives the charge of the exact exponential.
        steps = background.synapse.tau / dt
        receptors[PoissonReceptor(stimulus)] = r + (count * steps - r) * -math.expm1(-1 / steps)
    return words | receptors


def _draw(words: Values) -> tuple[dict[Key, Value], Value]:
    """The next words, and a number from 0 to 1."""
    new: dict[Key, Value] = {}
    total: Value = 0.0
    for key, (multiplier, modulus) in _GENERATORS.items():
        product = words[key] * float(multiplier)
        new[key] = product - torch.floor(product / modulus) * float(modulus)
        total = total + new[key] / modulus
    return new, total - torch.floor(total)


def _poisson_count(uniform: Value, mean: Value, most: int) -> Value:
    """By inverting the cumulative distribution."""
    chance = torch.exp(-mean)
    left = uniform - chance
    count = 0 * mean
    for k in range(1, most + 1):
        count = torch.where(left > 0, float(k), count)
        chance = chance * mean / k
        left = left - chance
    return count
