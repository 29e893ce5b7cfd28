"""Which neuron may connect to which. Every neuron receives every input, whatever the topology."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spikerl.errors import InputError, check_number

Edges = tuple[NDArray[np.integer], NDArray[np.integer]]  # (post, pre)


class Topology(ABC):
    direct = True  # whether the outputs' own input weights start as the others do, or at zero

    @abstractmethod
    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        """The (post, pre) index of every synapse. The first `outputs` neurons are the outputs."""

    @abstractmethod
    def count(self, outputs: int, neurons: int) -> int:
        """How many synapses there will be, known without building them."""


@dataclass(frozen=True)
class Full(Topology):
    """All to all, without self-connections."""

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        post, pre = np.nonzero(~np.eye(neurons, dtype=bool))
        return post, pre

    def count(self, outputs: int, neurons: int) -> int:
        return neurons * (neurons - 1)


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

    def count(self, outputs: int, neurons: int) -> int:
        return neurons * self.degree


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

    def count(self, outputs: int, neurons: int) -> int:
        return neurons * self.degree


@dataclass(frozen=True)
class Mask(Topology):
    """The synapses marked 1 in a [post, pre] matrix of 0 and 1."""

    matrix: ArrayLike

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        matrix = np.asarray(self.matrix)
        if matrix.shape != (neurons, neurons):
            raise InputError(
                f"The mask has shape {list(matrix.shape)}, but {outputs} outputs and "
                f"network.hidden={neurons - outputs} call for [{neurons}, {neurons}]."
            )
        for row, column in np.argwhere((matrix != 0) & (matrix != 1))[:1]:
            raise InputError(f"mask[{row}, {column}] is {matrix[row, column]}: it must be 0 or 1.")
        post, pre = np.nonzero(matrix)
        return post, pre

    def count(self, outputs: int, neurons: int) -> int:
        return int(np.count_nonzero(self.matrix))


@dataclass(frozen=True)
class EdgeList(Topology):
    """Exactly the synapses `pre[k] -> post[k]`."""

    post: NDArray[np.integer]
    pre: NDArray[np.integer]

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        return self.post, self.pre

    def count(self, outputs: int, neurons: int) -> int:
        return len(self.post)
