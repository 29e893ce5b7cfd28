"""Which neuron may connect to which. Which inputs reach a neuron is its population's say."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikerl.arrays import first_true_cell, on_host
from spikerl.errors import InputError, check_number

Neurons = NDArray[np.integer]
Edges = tuple[Neurons, Neurons]  # (post, pre)


class Topology(ABC):
    """Which neuron connects to which. Define `edges` and, to join two populations, `between`.

    Attributes:
        direct: whether the outputs' own input weights start as the others do, or at zero.
    """

    direct = True

    @abstractmethod
    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        """The (post, pre) index of every synapse. The first `outputs` neurons are the outputs."""

    def count(self, outputs: int, neurons: int) -> int:
        """At most this many synapses, known without building them."""
        return self.count_between(neurons, neurons)

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        """The synapses of a connection from the neurons `pres` onto the neurons `posts`."""
        if not np.array_equal(posts, pres):
            raise InputError(f"{type(self).__name__} can connect a population only to itself.")
        post, pre = (np.asarray(end, int) for end in self.edges(0, len(posts), rng))
        if post.shape != pre.shape or any(((x < 0) | (x >= len(posts))).any() for x in (post, pre)):
            raise InputError(f"A topology's edges must be two lists of indices below {len(posts)}.")
        return posts[post], pres[pre]

    def count_between(self, posts: int, pres: int) -> int:
        return posts * pres


@dataclass(frozen=True)
class Full(Topology):
    """All to all, without self-connections."""

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        post, pre = np.nonzero(~np.eye(neurons, dtype=bool))
        return post, pre

    def count(self, outputs: int, neurons: int) -> int:
        return neurons * (neurons - 1)

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        post, pre = np.nonzero(posts[:, None] != pres)
        return posts[post], pres[pre]


@dataclass(frozen=True)
class FeedForward(Topology):
    """Every hidden neuron to every output, and nothing else.

    The outputs' own input weights start at zero unless `direct`: outputs that the inputs drive
    fire before the hidden neurons can tell them anything, which suits only near-linear problems.
    """

    direct: bool = False

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        post, hidden = np.indices((outputs, neurons - outputs)).reshape(2, -1)
        return post, hidden + outputs

    def count(self, outputs: int, neurons: int) -> int:
        return outputs * (neurons - outputs)

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        raise InputError("FeedForward is for a whole network; between populations, use Full.")


@dataclass(frozen=True)
class Random(Topology):
    """Each neuron receives from `degree` others, chosen at random."""

    degree: int = 10

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        check_number("topology.degree", self.degree, least=1, most=neurons - 1, whole=True)
        post = np.arange(neurons).repeat(self.degree)
        others = [rng.choice(neurons - 1, self.degree, replace=False) for _ in range(neurons)]
        pre = np.sort(others).ravel()
        return post, pre + (pre >= post)

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        overlap = np.isin(posts, pres).any()  # and no neuron reaches itself
        most = len(pres) - 1 if overlap else len(pres)
        check_number("topology.degree", self.degree, least=1, most=most, whole=True)
        chosen = [rng.choice(pres[pres != post], self.degree, replace=False) for post in posts]
        return posts.repeat(self.degree), np.sort(chosen).ravel()

    def count_between(self, posts: int, pres: int) -> int:
        return posts * self.degree


@dataclass(frozen=True)
class SmallWorld(Topology):
    """Watts and Strogatz's ring of `degree` neighbours, each link moved with chance `rewire`.

    A link is a synapse in each direction. Neurons take random places on the ring.
    """

    degree: int = 10
    rewire: float = 0.2

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        import networkx  # slow to import, and needed only here

        check_number("topology.degree", self.degree, least=2, most=neurons - 1, whole=True)
        check_number("topology.rewire", self.rewire, least=0, most=1)
        if self.degree % 2:
            raise InputError(f"topology.degree={self.degree} is not allowed: it must be even.")
        graph = networkx.watts_strogatz_graph(
            neurons, self.degree, self.rewire, seed=int(rng.integers(2**32))
        )
        links = rng.permutation(neurons)[np.array(graph.edges)]
        post, pre = np.unique(np.concatenate([links, links[:, ::-1]]), axis=0).T
        return post, pre

    def count_between(self, posts: int, pres: int) -> int:
        return posts * self.degree


@dataclass(frozen=True)
class Mask(Topology):
    """The synapses marked 1 in a [post, pre] matrix of 0 and 1."""

    matrix: ArrayLike

    def __post_init__(self) -> None:
        object.__setattr__(self, "matrix", on_host(self.matrix))

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        matrix = np.asarray(self.matrix)
        if matrix.shape != (neurons, neurons):
            raise InputError(
                f"The mask has shape {list(matrix.shape)}, but {outputs} outputs and "
                f"network.hidden={neurons - outputs} call for [{neurons}, {neurons}]."
            )
        return self.between(np.arange(neurons), np.arange(neurons), rng)

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        matrix = np.asarray(self.matrix)
        if matrix.shape != (len(posts), len(pres)):
            raise InputError(
                f"The mask has shape {list(matrix.shape)}, but its connection has {len(posts)} "
                f"targets and {len(pres)} sources."
            )
        if place := first_true_cell((matrix != 0) & (matrix != 1)):
            row, column = place
            raise InputError(f"mask[{row}, {column}] is {matrix[row, column]}: it must be 0 or 1.")
        post, pre = np.nonzero(matrix)
        return posts[post], pres[pre]

    def count(self, outputs: int, neurons: int) -> int:
        return int(np.count_nonzero(self.matrix))


@dataclass(frozen=True)
class EdgeList(Topology):
    """Exactly the synapses `pre[k] -> post[k]`."""

    post: NDArray[np.integer]
    pre: NDArray[np.integer]

    def __post_init__(self) -> None:
        object.__setattr__(self, "post", on_host(self.post))
        object.__setattr__(self, "pre", on_host(self.pre))

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        return self.post, self.pre

    def between(self, posts: Neurons, pres: Neurons, rng: np.random.Generator) -> Edges:
        return self.post, self.pre

    def count_between(self, posts: int, pres: int) -> int:
        return len(self.post)
