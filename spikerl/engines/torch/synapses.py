"""The torch engine's sums over synapses: forward for currents, and backward for eligibility."""

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit, Projection, Taps
from spikerl.engines.request import Request
from spikerl.engines.state import history


def prefers_matrix(neurons: int, synapses: int) -> bool:
    """Whether matrix products beat gathering and scattering single synapses."""
    return neurons**2 <= max(10 * synapses, 256**2)


class Synapses:
    def __init__(self, request: Request, circuit: Circuit, resting: list[Tensor]) -> None:
        self.circuit, self.taps = circuit, Taps.of(request)
        self.shape = Taps.needed(request.network), len(request.network.post)  # of an eligibility
        self.like = resting[0]
        depth = 1 if self.taps is None else int(self.taps.lag.max()) + 2
        # For each model, a ring of its latest receptors: [episodes, depth, neurons].
        self.rings = [receptor[:, None].repeat(1, depth, 1) for receptor in resting]
        if request.state is not None:
            past = history(request.state, depth - 1).to(self.like)
            for model, ring in enumerate(self.rings):
                ring[:, (request.clock.start - torch.arange(depth)) % depth] = past[:, :, model]
        self.projections = [_Projection(request, each, self.taps) for each in circuit.projections]

    def sums(self, step: int, receptors: list[Tensor]) -> list[Tensor]:
        """Each channel's weighted receptors, [episodes, neurons]."""
        if self.taps is not None:
            for ring, receptor in zip(self.rings, receptors, strict=True):
                ring[:, step % ring.shape[1]] = receptor
            receptors = self.rings
        sums: dict[int, Tensor] = {}
        for each in self.projections:
            part = each.sum(step, receptors[self.circuit.channels[each.channel].synapse])
            sums[each.channel] = part + sums[each.channel] if each.channel in sums else part
        return [sums[channel] for channel in range(len(sums))]

    def history(self, step: int, receptors: list[Tensor]) -> Tensor:
        """As a State has it, before this step."""
        back = (step - torch.arange(depth := self.rings[0].shape[1])) % depth
        past = torch.stack([ring[:, back] for ring in self.rings], 2)
        past[:, 0] = torch.stack(receptors, 1)
        return past

    def trace(self, factors: list[Tensor], last_of_chunk: bool) -> None:
        """Add the step whose sums were just taken."""
        for each in self.projections:
            if each.traced:
                each.trace(factors[each.channel], last_of_chunk)

    def eligibility(self) -> Tensor:
        """[episodes, taps, synapses]"""
        total = self.like.new_zeros(len(self.like), *self.shape)
        for each in self.projections:
            if each.traced:
                total[:, :, each.synapses] = each.total()
        return total


class _Projection:
    """By matrix products or, if sparse or delayed, synapse by synapse."""

    def __init__(self, request: Request, projection: Projection, taps: Taps | None) -> None:
        network, neurons = request.network, request.network.n_neurons
        self.channel, self.traced = projection.channel, projection.traced and request.by_synapse
        own = self.synapses = torch.as_tensor(projection.synapses, device=network.post.device)
        self.post, self.pre = (ends[own].long() for ends in (network.post, network.pre))
        self.weight, self.lag, self.matrix = network.recurrent_weight[own], None, None
        if taps is not None:
            self.post, self.pre = self.post.repeat(2), self.pre.repeat(2)
            self.weight = taps.weights()[:, own].flatten()
            self.lag = torch.cat([taps.lag[own], taps.lag[own] + 1])
        elif prefers_matrix(neurons, len(own)):
            self.matrix = self.weight.new_zeros(neurons, neurons)
            self.matrix[self.post, self.pre] = self.weight
        shape = self.weight.shape if self.matrix is None else self.matrix.shape
        self.eligibility = self.weight.new_zeros(request.episodes * self.traced, *shape)
        self._chunk: list[tuple[Tensor, Tensor]] = []

    def sum(self, step: int, receptor: Tensor) -> Tensor:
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

    def trace(self, factor: Tensor, last_of_chunk: bool) -> None:
        if self.matrix is None:
            self.eligibility.addcmul_(factor[:, self.post], self._seen)
            return
        self._chunk.append((factor, self._seen))
        if last_of_chunk:
            factors, receptors = (torch.stack(each, 1) for each in zip(*self._chunk, strict=True))
            self.eligibility.baddbmm_(factors.mT, receptors)
            self._chunk.clear()

    def total(self) -> Tensor:
        sums = self.eligibility if self.matrix is None else self.eligibility[:, self.post, self.pre]
        return sums.view(len(sums), -1, len(self.synapses))
