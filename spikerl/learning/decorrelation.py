"""Takes the correlations among what is presynaptic out of an update.

With C the running mean of p pᵀ over presynaptic activities p, each neuron's row of the update is
multiplied by the filter P = (c / (C + c))^½, where c is `floor` times C's mean eigenvalue. That is
not local: it mixes the updates of a neuron's synapses.

All of C's eigenvectors cost the cube of its size. With a `rank`, a large C keeps only so many of
them, and has its other eigenvalues replaced by their mean.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.engines import Eligibility, presynaptic
from spikerl.errors import InputError
from spikerl.memory import check_room
from spikerl.models import Network

_MOST_SOURCES = 3000  # without a rank
_SOURCES_FOR_A_RANK = 2  # up to so many times the rank, all eigenvectors cost hardly more
_BYTES_OF_A_PAIR = 20  # of sources: C, P, and their copies in an update or a checkpoint
MEMORY = 50  # updates that C averages over, and between two computations of P
MEMORY_OF_BINS = 10  # a long episode shows much more of C than first spikes do

OptimizerState = dict[str, Any]  # the recurrent weights', which holds each C and P


@dataclass(frozen=True)
class Block:
    """Weights that share one C, as a matrix: a row for each neuron, a column for each p."""

    suffix: str  # of its entries in the optimizer's state
    rows: int
    input_columns: int  # they come first; 0 if the input weights are not in it
    sources: Tensor  # those of the other columns
    synapses: Tensor  # indices into the network's
    cells: Tensor  # where each of those is in the flattened matrix

    @property
    def columns(self) -> int:
        return self.input_columns + len(self.sources)

    def matrix(self, inputs: Tensor | None, synapses: Tensor) -> Tensor:
        """From values that are laid out as the network's two weights are. Empty cells are 0."""
        if inputs is not None and self.input_columns:
            matrix = pad(inputs, (0, len(self.sources)))
        else:
            matrix = synapses.new_zeros(self.rows, self.columns)
        device = synapses.device
        return matrix.put_(self.cells.to(device), synapses.take(self.synapses.to(device)))

    def copy_synapses(self, matrix: Tensor, synapses: Tensor) -> None:
        """From the matrix, back into values that are laid out as the recurrent weights are."""
        device = synapses.device
        synapses.put_(self.synapses.to(device), matrix.take(self.cells.to(device)))


class Decorrelation:
    """`joint` has one block for all weights. Otherwise each connection is one, without inputs."""

    def __init__(self, network: Network, floor: float, joint: bool, rank: int | None) -> None:
        self.network = network
        self.floor = floor
        self.joint = joint
        self.blocks = [_joint_block(network)] if joint else _connection_blocks(network)
        self.rank = rank
        sources = max((block.columns for block in self.blocks), default=0)
        self.is_truncated = rank is not None and sources > _SOURCES_FOR_A_RANK * rank
        if sources > _MOST_SOURCES and not self.is_truncated:
            raise InputError(
                f"decorrelation={floor:g} of {sources:,} presynaptic neurons would cost their "
                "number cubed: set optimizer.decorrelation_rank=512."
            )
        check_room(
            _BYTES_OF_A_PAIR * sources**2,
            f"the decorrelation of {sources:,} inputs and neurons: use fewer, or set "
            f"optimizer.decorrelation=null{' and optimizer.joint=false' if joint else ''}",
        )
        self._is_the_weights = len(self.blocks) == 1 and _is_laid_out_as(self.blocks[0], network)

    def observe_activity(self, state: OptimizerState, activity: Tensor) -> None:
        """Learn each connection's C from [any number, neurons]."""
        seen = state["seen"] = state.get("seen", 0) + 1
        share = max(1 / MEMORY, 1 / seen)
        for block in self.blocks:
            p = activity.index_select(1, block.sources.to(activity.device))
            key = f"moments{block.suffix}"
            moments = state.setdefault(key, p.new_zeros(block.columns, block.columns))
            moments.addmm_(p.T, p, beta=1 - share, alpha=share / len(p))
        if seen % MEMORY == 1 or seen in (4, 16):  # early activity changes fast
            self._renew_filters(state)

    def observe_bins(self, state: OptimizerState, eligibility: Eligibility, scales: Tensor) -> None:
        """Learn the joint C from a batch's bins, with a factor on each p.

        With many sources it looks only now and then, as that costs their number squared.
        """
        batches = state["batches"] = state.get("batches", 0) + 1
        every = max(1, (len(scales) // 150) ** 2)
        if batches > 4 and batches % every:
            return
        seen = state["seen"] = state.get("seen", 0) + 1
        total, count = eligibility.moments()
        scales = scales.to(total)
        latest = total / count * scales * scales[:, None]
        share = max(1 / MEMORY_OF_BINS, 1 / seen)
        state["moments"] = state.get("moments", latest).lerp(latest, share)
        if seen % (MEMORY_OF_BINS // 2) == 0 or seen in (1, 2, 4):
            self._renew_filters(state)

    def filtered(
        self, state: OptimizerState, inputs: Tensor | None, synapses: Tensor
    ) -> tuple[Tensor | None, Tensor]:
        """The updates of the two weights, times P. Until there is a P, they stay as they are."""
        if "seen" not in state:
            return inputs, synapses
        if self._is_the_weights:  # as a hidden layer's synapses are; 6% of a small table's update
            (block,) = self.blocks
            return inputs, (synapses.view(block.rows, -1) @ state[f"filter{block.suffix}"]).view(-1)
        filtered = torch.zeros_like(synapses)
        for block in self.blocks:
            matrix = block.matrix(inputs, synapses) @ state[f"filter{block.suffix}"]
            block.copy_synapses(matrix, filtered)
            if block.input_columns:
                inputs = matrix[:, : block.input_columns].contiguous()
                if self.network.input_mask is not None:
                    inputs = inputs * self.network.input_mask
        return inputs, filtered

    def _renew_filters(self, state: OptimizerState) -> None:
        for block in self.blocks:
            moments = state[f"moments{block.suffix}"]
            if self.rank is not None and len(moments) > _SOURCES_FOR_A_RANK * self.rank:
                renewed = _truncated_filter(moments, self.floor, self.rank)
            else:
                renewed = _filter(moments, self.floor)
            state[f"filter{block.suffix}"] = renewed


def _filter(moments: Tensor, floor: float) -> Tensor:
    eigenvalues, eigenvectors = torch.linalg.eigh(moments.double())
    gains = _gains(eigenvalues, floor * eigenvalues.mean())
    return ((eigenvectors * gains) @ eigenvectors.T).to(moments)


def _truncated_filter(moments: Tensor, floor: float, rank: int) -> Tensor:
    with torch.random.fork_rng(devices=[]):  # it starts from random vectors
        torch.default_generator.manual_seed(0)
        vectors, values, _ = (x.to(moments) for x in torch.svd_lowrank(moments.cpu(), rank))
    least = floor * moments.trace() / len(moments)
    other_gain = _gains((moments.trace() - values.sum()) / (len(moments) - rank), least)
    result = (vectors * (_gains(values, least) - other_gain)) @ vectors.T
    result.diagonal().add_(other_gain)
    return result


def _gains(eigenvalues: Tensor, least: Tensor) -> Tensor:
    least = least + 1e-12
    return (least / (eigenvalues.clamp(min=0) + least)).sqrt()


def _connection_blocks(network: Network) -> list[Block]:
    blocks = []
    for index, connection in enumerate(network.connection[network.plastic()].unique()):
        synapses = (network.connection == connection).nonzero()[:, 0]
        targets, row = network.post[synapses].long().unique(return_inverse=True)
        sources, column = network.pre[synapses].long().unique(return_inverse=True)
        block = Block(
            suffix=f" {index}",
            rows=len(targets),
            input_columns=0,
            sources=sources,
            synapses=synapses,
            cells=row * len(sources) + column,
        )
        blocks.append(block)
    return blocks


def _joint_block(network: Network) -> Block:
    """Its columns are the inputs, any bias, and each synapse model's receptors."""
    synapses, sources, source_of = presynaptic(network)
    input_columns = network.input_weight.shape[1]
    columns = input_columns + len(sources)
    return Block(
        suffix="",
        rows=network.n_compartments,
        input_columns=input_columns,
        sources=sources,
        synapses=synapses,
        cells=network.post[synapses].long() * columns + input_columns + source_of,
    )


def _is_laid_out_as(block: Block, network: Network) -> bool:
    """Whether the recurrent weights, as they are stored, are the block's matrix."""
    in_order = torch.arange(len(network.post)).to(block.cells)
    return len(block.cells) == block.rows * block.columns and block.cells.equal(in_order)
