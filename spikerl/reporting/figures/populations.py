"""The groups of neurons that figures tell apart."""

from spikerl.drawing import COLOURS, literal
from spikerl.models.network import Network
from spikerl.tasks.base import Task

_HIDDEN_COLOUR = "#999999"
_MOST_GROUPS = 12


def populations(network: Network, task: Task) -> list[tuple[str, range, str]]:
    """The name, the neurons and the colour of each population."""
    result, start = [], 0
    sizes = (
        task.populations if len(task.populations) <= _MOST_GROUPS else {"outputs": task.n_outputs}
    )
    for index, (name, size) in enumerate(sizes.items()):
        result.append((literal(name), range(start, start + size), COLOURS[index % len(COLOURS)]))
        start += size
    if start < network.n_neurons:
        result.append(("hidden", range(start, network.n_neurons), _HIDDEN_COLOUR))
    return result
