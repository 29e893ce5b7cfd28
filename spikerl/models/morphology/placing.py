"""Where on its target each synapse sits."""

import numpy as np

from spikerl.models.morphology.compartments import Compartments
from spikerl.models.populations import Connection
from spikerl.models.topologies import Edges


def placed(
    connection: Connection,
    edges: Edges,
    compartments: Compartments,
    spans: dict[str, range],
    rng: np.random.Generator,
) -> Edges:
    """From (post, pre) neurons to (post compartment, pre neuron), for each of their contacts.

    A pair's synapses are in different compartments, each drawn with a chance by its area.
    """
    areas = compartments.areas()
    posts = [np.zeros(0, int)]
    pres = [np.zeros(0, int)]
    for name, span in spans.items():
        post, pre = (end[(edges[0] >= span.start) & (edges[0] < span.stop)] for end in edges)
        if not len(post):
            continue
        choices = compartments.of_population(name, connection.site)
        chances = areas[choices[0]] / areas[choices[0]].sum()
        contacts = min(connection.contacts or len(chances), len(chances))
        if contacts == 1:
            drawn = rng.choice(len(chances), (len(post), 1), p=chances)
        else:
            drawn = np.sort([rng.choice(len(chances), contacts, False, chances) for _ in post])
        posts.append(choices[post[:, None] - span.start, drawn].ravel())
        pres.append(pre.repeat(contacts))
    return np.concatenate(posts), np.concatenate(pres)
