"""The torch engine's sums over synapses: forward for currents, and backward for eligibility."""

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit, Projection
from spikerl.engines.request import Request
from spikerl.engines.state import history
from spikerl.engines.taps import Taps


def prefers_matrix(neurons: int, synapses: int) -> bool:
    """Whether matrix products beat gathering and scattering single synapses."""
    return neurons**2 <= max(10 * synapses, 256**2)


class Synapses:
    def __init__(self, request: Request, circuit: Circuit, resting: list[Tensor]) -> None:
        """`resting` is each synapse model's receptors, as [episodes, neurons]."""
        self.request = request
        self.circuit = circuit
        self.taps = Taps.of(request)
        self.projections = [_Projection(request, each, self.taps) for each in circuit.projections]
        depth = 1 if self.taps is None else int(self.taps.lag.max()) + 2
        # For each model, a ring of its latest receptors: [episodes, depth, neurons].
        self._rings = [receptor[:, None].repeat(1, depth, 1) for receptor in resting]
        if request.state is not None:
            past = history(request.state, depth - 1).to(resting[0])
            for model, ring in enumerate(self._rings):
                ring[:, (request.clock.start - torch.arange(depth)) % depth] = past[:, :, model]

    def sums(self, step: int, receptors: list[Tensor]) -> list[Tensor]:
        """Each synapse type's weighted receptors, [episodes, neurons]."""
        if self.taps is not None:
            for ring, receptor in zip(self._rings, receptors, strict=True):
                ring[:, step % ring.shape[1]] = receptor
            receptors = self._rings
        sums: dict[int, Tensor] = {}
        for projection in self.projections:
            index = projection.synapse_type
            part = projection.sum(step, receptors[self.circuit.synapse_types[index].model])
            sums[index] = part + sums[index] if index in sums else part
        return [sums[index] for index in range(len(sums))]

    def history(self, step: int, receptors: list[Tensor]) -> Tensor:
        """As a State has it, before this step."""
        depth = self._rings[0].shape[1]
        back = (step - torch.arange(depth)) % depth
        past = torch.stack([ring[:, back] for ring in self._rings], 2)
        past[:, 0] = torch.stack(receptors, 1)
        return past

    def add_eligibility(self, factors: list[Tensor], last_of_chunk: bool) -> None:
        """That of the step whose sums were just taken, from each synapse type's factor."""
        for projection in self.projections:
            if projection.has_eligibility:
                projection.add_eligibility(factors[projection.synapse_type], last_of_chunk)

    def eligibility(self) -> Tensor:
        """[episodes, taps, synapses]"""
        network = self.request.network
        shape = self.request.episodes, Taps.needed(network), len(network.post)
        total = self._rings[0].new_zeros(shape)
        for projection in self.projections:
            if projection.has_eligibility:
                total[:, :, projection.synapses] = projection.eligibility()
        return total


class _Projection:
    """By matrix products or, if sparse or delayed, synapse by synapse."""

    def __init__(self, request: Request, projection: Projection, taps: Taps | None) -> None:
        network = request.network
        self.synapse_type = projection.synapse_type
        self.has_eligibility = projection.plastic and request.by_synapse
        self.synapses = torch.as_tensor(projection.synapses, device=network.post.device)
        self.post = network.post[self.synapses].long()
        self.pre = network.pre[self.synapses].long()
        self.weight = network.recurrent_weight[self.synapses]
        self.lag = None
        self.matrix = None
        if taps is not None:  # each tap is taken as a synapse of its own
            self.post = self.post.repeat(2)
            self.pre = self.pre.repeat(2)
            self.weight = taps.weights()[:, self.synapses].flatten()
            self.lag = torch.cat([taps.lag[self.synapses], taps.lag[self.synapses] + 1])
        elif prefers_matrix(network.n_compartments, len(self.synapses)):
            self.matrix = self.weight.new_zeros(network.n_compartments, network.n_compartments)
            self.matrix[self.post, self.pre] = self.weight
        if self.has_eligibility:
            shape = self.weight.shape if self.matrix is None else self.matrix.shape
            self._eligibility = self.weight.new_zeros(request.episodes, *shape)
        self._chunk: list[tuple[Tensor, Tensor]] = []  # factors and receptors not yet multiplied

    def sum(self, step: int, receptor: Tensor) -> Tensor:
        """From the receptors or, with delays, their ring."""
        if self.matrix is not None:
            self._seen = receptor
            return receptor @ self.matrix.T
        if self.lag is None:
            self._seen = receptor[:, self.pre]
        else:
            self._seen = receptor[:, (step - self.lag) % receptor.shape[1], self.pre]
        total = receptor.new_zeros(len(receptor), receptor.shape[-1])
        parts = self._seen * self.weight
        if total.is_cpu:
            return total.index_add_(1, self.post, parts)
        # On CUDA index_add_ adds in any order, and this sorts first; on a CPU it is the reverse.
        total.T.index_put_((self.post,), parts.T, accumulate=True)
        return total

    def add_eligibility(self, factor: Tensor, last_of_chunk: bool) -> None:
        if self.matrix is None:
            self._eligibility.addcmul_(factor[:, self.post], self._seen)
            return
        self._chunk.append((factor, self._seen))
        if last_of_chunk:
            factors, receptors = (torch.stack(each, 1) for each in zip(*self._chunk, strict=True))
            self._eligibility.baddbmm_(factors.mT, receptors)
            self._chunk.clear()

    def eligibility(self) -> Tensor:
        """[episodes, taps, its synapses]"""
        sums = self._eligibility
        if self.matrix is not None:
            sums = sums[:, self.post, self.pre]
        return sums.view(len(sums), -1, len(self.synapses))
