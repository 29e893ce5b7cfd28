"""Outputs that stand for the same action learn as one.

The reward treats them alike, so their gradients have one mean. Sharing it keeps their weights
equal, where each would otherwise drift with its own noise.
"""

from torch import Tensor

from spikerl.arrays import group_means
from spikerl.errors import InputError, check_number
from spikerl.models import Network


def check_pool(network: Network, size: int) -> None:
    check_number("output_pool", size, least=1, whole=True)
    if network.n_outputs % size:
        raise InputError(
            f"output_pool={size} is not allowed: it must divide the {network.n_outputs} outputs."
        )


def share_in_pools(network: Network, size: int, inputs: Tensor, synapses: Tensor) -> None:
    """In the two weights' gradients, gives each `size` outputs in a row their mean, in place.

    What lands on their dendrites stays their own.
    """
    outputs = network.n_outputs
    inputs[:outputs] = inputs[:outputs].unflatten(0, (-1, size)).mean(1).repeat_interleave(size, 0)

    onto = (network.post < outputs).nonzero()[:, 0]
    source = network.connection[onto].long() * network.n_neurons + network.pre[onto]
    alike = source * (outputs // size) + network.post[onto] // size
    synapses[onto] = group_means(synapses[onto], alike)
