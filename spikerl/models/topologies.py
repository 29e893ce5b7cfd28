"""Which neuron may connect to which. Every neuron receives every input, whatever the topology."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Edges = tuple[NDArray[np.integer], NDArray[np.integer]]  # (post, pre)


class Topology(ABC):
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
    """Every hidden neuron to every output, and nothing else."""

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        post, hidden = np.indices((outputs, neurons - outputs)).reshape(2, -1)
        return post, hidden + outputs

    def count(self, outputs: int, neurons: int) -> int:
        return outputs * (neurons - outputs)


@dataclass(frozen=True)
class EdgeList(Topology):
    """Exactly the synapses `pre[k] -> post[k]`."""

    post: NDArray[np.integer]
    pre: NDArray[np.integer]

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        return self.post, self.pre

    def count(self, outputs: int, neurons: int) -> int:
        return len(self.post)
