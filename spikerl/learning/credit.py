"""Which neurons took part in an episode, and which of its rewards each moment is credited with.

Gating is in NumPy, which on arrays this small saves a small table's run 5% of each update.
"""

import math

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import decayed_sums
from spikerl.engines import Rollout
from spikerl.errors import check_number
from spikerl.tasks import Batch, Score

# ms after the reward is settled in which a spike still counts: with other noise it might have.
_OUTPUT_MARGIN, _HIDDEN_MARGIN = 0.3, 0.1
_RISE = 1.5  # ms for which a receptor grows after a spike


def leads(rollout: Rollout, score: Score) -> np.ndarray:
    """[episodes, neurons]: by how many ms each first spike preceded the reward being settled."""
    first = rollout.spike_times.numpy()[:, :, 0]
    settled = (
        first[:, : rollout.n_outputs].max(1) if score.settled is None else score.settled.numpy()
    )
    return np.minimum(settled, rollout.duration).astype(first.dtype)[:, None] - first


def gate(lead: np.ndarray, batch: Batch, outputs: int) -> Tensor:
    """[episodes, neurons]: whether the neuron fired in time in any episode of the group.

    Asking the whole group keeps the gate nearly independent of one episode's noise.
    """
    margin = np.where(np.arange(lead.shape[1]) < outputs, _OUTPUT_MARGIN, _HIDDEN_MARGIN)
    timely, group = lead > -margin.astype(lead.dtype), batch.groups.numpy()
    size = math.gcd(batch.repeats, len(group))
    if size > 1 and (group == np.arange(len(group)) // size).all():
        return torch.from_numpy(timely.reshape(-1, size, lead.shape[1]).max(1)[group])
    members = (group == np.arange(group.max() + 1)[:, None]).astype(np.float32)
    return torch.from_numpy((members @ timely > 0)[group])


def activity(lead: np.ndarray, batch: Batch) -> Tensor:
    """[samples, neurons]: about how far each neuron's receptor had risen by then."""
    return torch.from_numpy(lead[:: batch.repeats].clip(0, _RISE))


def reward_to_come(reward: Tensor, bin: float, look_ahead: float | None = None) -> Tensor:
    """[episodes, bins]: each bin's reward plus the later ones, which its noise can still change.

    Args:
        bin: the length of one, in ms.
        look_ahead: a reward this many ms later counts 1/e as much. None counts all in full. Looking
            less far gives a less noisy gradient, but misses what noise does after that time.
    """
    check_number("bin", bin, above=0)
    if look_ahead is None:
        return reward.flip(1).cumsum(1).flip(1)
    check_number("look_ahead", look_ahead, above=0)
    return decayed_sums(reward, math.exp(-bin / look_ahead), backward=True)
