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
from spikerl.models import Network
from spikerl.tasks import Batch, Score

# ms after the reward is settled in which a spike still counts: with other noise it might have.
_OUTPUT_MARGIN = 0.3
_HIDDEN_MARGIN = 0.1
_RISE = 1.5  # ms for which a receptor grows after a spike


def leads(rollout: Rollout, score: Score) -> np.ndarray:
    """[episodes, neurons]: by how many ms each first spike preceded the reward being settled."""
    first_spikes = rollout.spike_times.numpy()[:, :, 0]
    if score.settled is None:
        settled = first_spikes[:, : rollout.n_outputs].max(1)
    else:
        settled = score.settled.numpy()
    return np.minimum(settled, rollout.duration).astype(first_spikes.dtype)[:, None] - first_spikes


def gate(leads: np.ndarray, batch: Batch, outputs: int) -> Tensor:
    """[episodes, neurons]: whether the neuron fired in time in any episode of the group.

    Asking the whole group keeps the gate nearly independent of one episode's noise.
    """
    episodes, neurons = leads.shape
    margin = np.where(np.arange(neurons) < outputs, _OUTPUT_MARGIN, _HIDDEN_MARGIN)
    in_time = leads > -margin.astype(leads.dtype)
    group = batch.groups.numpy()
    size = math.gcd(batch.repeats, episodes)
    if size > 1 and (group == np.arange(episodes) // size).all():  # groups are equal runs of rows
        by_group = in_time.reshape(-1, size, neurons).max(1)
    else:
        members = (group == np.arange(group.max() + 1)[:, None]).astype(np.float32)
        by_group = members @ in_time > 0
    return torch.from_numpy(by_group[group])


def activity(leads: np.ndarray, batch: Batch) -> Tensor:
    """[samples, neurons]: about how far each neuron's receptor had risen by then."""
    return torch.from_numpy(leads[:: batch.repeats].clip(0, _RISE))


def reward_to_come(reward: Tensor, bin: float, look_ahead: float | None = None) -> Tensor:
    """Each bin's reward plus the later ones, which its noise can still change.

    Args:
        reward: [episodes, bins].
        bin: the length of one, in ms.
        look_ahead: a reward this many ms later counts 1/e as much. None counts all in full. Looking
            less far gives a less noisy gradient, but misses what noise does after that time.

    Returns:
        [episodes, bins].

    Example:
        >>> spikerl.reward_to_come(torch.tensor([[0.0, 1.0, 2.0]]), bin=10.0)
        tensor([[3., 3., 2.]])
    """
    check_number("bin", bin, above=0)
    if look_ahead is None:
        return reward.flip(1).cumsum(1).flip(1)
    check_number("look_ahead", look_ahead, above=0)
    return decayed_sums(reward, math.exp(-bin / look_ahead), backward=True)


def readout_neurons(network: Network) -> Tensor:
    """[neurons]: whether it has no outgoing synapse, so that only the task reads its spikes."""
    is_readout = network.pre.new_ones(network.n_neurons, dtype=torch.bool)
    is_readout[network.pre] = False
    return is_readout.cpu()


def between_hidden(network: Network) -> Tensor:
    """[synapses]: whether neither of its ends is an output."""
    return (network.pre >= network.n_outputs) & (network.post_neuron >= network.n_outputs)


def by_neuron(chosen: Tensor, of_chosen: Tensor, of_others: Tensor) -> Tensor:
    """[episodes, bins, neurons], from two rewards of [episodes, bins] and [neurons] of bool."""
    return torch.stack([of_others, of_chosen], 2) @ torch.stack([~chosen, chosen]).float()
