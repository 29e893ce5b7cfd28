"""Draws the synapses that a list of connections asks for."""

from collections.abc import Sequence

import numpy as np

from spikerl.errors import InputError
from spikerl.models.neurons.base import first_alike
from spikerl.models.populations import Connection, members
from spikerl.models.synapses.base import Synapse
from spikerl.models.topologies import Full


def draw_edges(
    connections: Sequence[Connection],
    synapse: Synapse,
    spans: dict[str, range],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each synapse's post, pre and connection."""
    parts, models = [np.zeros((4, 0), int)], []
    for index, connection in enumerate(connections):
        if not isinstance(connection, Connection):
            raise InputError(f"connections holds {connection}, which is not a Connection object.")
        ends = members(connection.target, spans), members(connection.source, spans)
        try:
            post, pre = (connection.topology or Full()).between(*ends, rng)
        except InputError as error:
            raise InputError(f"In the connection from {connection}: {error}") from error
        models.append(connection.synapse or synapse)
        parts.append(
            np.stack(np.broadcast_arrays(post, pre, first_alike(models, models[-1]), index))
        )
    edges = np.concatenate(parts, 1)
    order = np.lexsort(edges[:3])
    for repeat in np.flatnonzero((np.diff(edges[:3, order]) == 0).all(0))[:1]:
        first, second = (connections[k] for k in edges[3, order[repeat : repeat + 2]])
        raise InputError(
            f"The connections from {first} and from {second} join the same neurons by the same "
            "synapse. Give one of them another synapse, or other populations."
        )
    return edges[0], edges[1], edges[3]
