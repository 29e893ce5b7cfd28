"""Eligibility in bins: e_ij(b) ≈ Ξ_i(b) p_j(b), so that the gradient is a matrix product.

Ξ is a neuron's noise summed over a bin, and p the mean there of what is presynaptic.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.request import Request
from spikerl.engines.sums import by_parameter
from spikerl.models import INPUT_CURRENT, Network, Synapse, distinct, first_alike

_MOST_ROWS = 2048  # bins, of which second moments are taken
_AT_ONCE = 2**22  # numbers


def presynaptic(network: Network) -> tuple[Tensor, Tensor, Tensor]:
    """The synapses that learn; their distinct sources, as model × neurons + pre; and each one's."""
    models = network.synapse_models()
    kinds = distinct(models)
    model = torch.tensor([first_alike(kinds, each) for each in models]).to(network.pre.device)
    synapses = network.plastic().nonzero()[:, 0]
    source = model[network.connection[synapses]] * network.n_neurons + network.pre[synapses]
    sources, column = source.unique(return_inverse=True)
    return synapses, sources, column


@dataclass(frozen=True)
class BinnedEligibility(Eligibility):
    sums: dict[str, Tensor]  # a step's, by name: [episodes, bins, neurons]
    request: Request
    circuit: Circuit
    taps: Taps | None  # a bin apart
    felt: float | None = None  # see `felt_at`

    def __len__(self) -> int:
        return self.request.episodes

    @property
    def bins(self) -> int:  # type: ignore[override]
        return self.request.bins

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        request, network, noise = self.request, self.request.network, self.sums["input"]
        weights = reward.to(noise).reshape(*reward.shape, *[1] * (3 - reward.ndim))
        weights = weights * request.eligibility_scale
        if gate is not None:
            weights = weights * gate.to(noise)[:, None]
        noise = noise * weights
        whole = (
            pad(noise, (0, 0, 0, 0, 0, spare)) if (spare := -len(self) % request.repeats) else noise
        )
        by_sample = whole.unflatten(0, (-1, request.repeats)).sum(1)
        if isinstance(request.inputs, Arrivals):
            in_bins = replace(request.inputs, dt=request.dt * request.bin)
            inputs = list(in_bins.eligibilities(by_sample, range(self.bins)))
        else:
            inputs = [by_sample.flatten(0, 1).T @ self._inputs.flatten(0, 1)]
        taps = self._synapses(noise, weights)
        synaptic = taps if self.taps is None else self.taps.eligibilities(*taps)
        return by_parameter(
            network, inputs, synaptic, lambda n: (self.sums[n] * weights).sum((0, 1))
        )

    def felt_at(self, voltage: float) -> "BinnedEligibility":
        """With E - V taken at these mV from rest, so that excitation and inhibition can cancel."""
        return replace(self, felt=voltage)

    def per_episode(self) -> tuple[Tensor, ...]:
        return tuple(
            map(torch.stack, zip(*map(self.weighted_sum, torch.eye(len(self))), strict=True))
        )

    def moments(self) -> tuple[Tensor, int]:
        """p is the inputs, any bias, and the r of each source of `presynaptic`."""
        request, sources = self.request, presynaptic(self.request.network)[1]
        samples = -(-(request.part_of[1] or len(self)) // request.repeats)
        stride = min(self.bins, -(-samples * self.bins // _MOST_ROWS))
        # Which bins they are changes from batch to batch. Repeats are too alike to be worth it.
        some = slice(request.seed % stride, None, stride)
        models = range(len(self.circuit.synapses))
        traces = [self.sums[f"receptor{k}"][:: request.repeats, some] for k in models]
        means = torch.cat(traces, 2)[..., sources] / self._lengths[some]
        rows = torch.cat([self._inputs[:, some] / INPUT_CURRENT, means], 2).flatten(0, 1)
        return rows.T @ rows, len(rows)

    @functools.cached_property
    def _inputs(self) -> Tensor:
        return self.request.inputs.binned(self.request.bin, self.request.steps)

    @property
    def _lengths(self) -> Tensor:
        """[bins, 1]: in steps."""
        left = self.request.steps - self.request.bin * torch.arange(self.bins)
        return left.clamp(max=self.request.bin)[:, None].to(self.sums["input"])

    def _synapses(self, noise: Tensor, weights: Tensor) -> Sequence[Tensor]:
        """[synapses] for each tap. `noise` is weighted already."""
        network, model = self.request.network, self.circuit.models[0]
        totals = noise.new_zeros(Taps.needed(network), len(network.post))
        for index, traced, synapses in self.circuit.projections:
            if not traced:
                continue
            channel, own = model.channels[index], torch.as_tensor(synapses, device=noise.device)
            factor, scale = noise, noise.new_tensor(self.circuit.pulls(index))
            unblocked = type(model.synapses[channel.synapse]).unblocked is Synapse.unblocked
            if model.conducts(channel) and unblocked and self.felt is not None:
                scale = noise.new_tensor(self.circuit.pulls(index, self.felt))
            elif model.conducts(channel):
                factor, scale = self.sums[f"factor{index}"] * weights, torch.ones_like(scale)
            receptor = self.sums[f"receptor{channel.synapse}"]
            if self.request.steps % self.request.bin:
                receptor = receptor * (self.request.bin / self._lengths)
            for tap, total in enumerate(totals):
                lags = torch.zeros_like(own) if self.taps is None else self.taps.lag[own] + tap
                for lag in lags.unique().tolist() if self.taps else [0]:
                    some = own[lags == lag] if self.taps else own
                    # Before the first bin, its own receptors are the nearest that are known.
                    seen = (
                        receptor[:, (torch.arange(self.bins) - lag).clamp(min=0)]
                        if lag
                        else receptor
                    )
                    sums = _products(factor, seen, network.post[some], network.pre[some])
                    total[some] = sums * (scale[network.post[some]] / self.request.bin)
        return totals.unbind()


def _products(factor: Tensor, receptor: Tensor, post: Tensor, pre: Tensor) -> Tensor:
    """For each synapse, the sum over episodes and bins of its neuron's factor times its source."""
    factor, receptor = factor.flatten(0, 1), receptor.flatten(0, 1)
    if factor.shape[1] ** 2 <= 30 * len(post):
        return (factor.T @ receptor)[post, pre]
    size = max(1, _AT_ONCE // len(post))
    parts = zip(factor.split(size), receptor.split(size), strict=True)
    return sum(((x[:, post] * y[:, pre]).sum(0) for x, y in parts), factor.new_zeros(()))
