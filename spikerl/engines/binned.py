"""Eligibility in bins: e_ij(b) ≈ Ξ_i(b) p_j(b), so that the gradient is a matrix product.

Ξ is a neuron's factor summed over a bin, and p the mean there of what is presynaptic.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import ceil_div, per_row
from spikerl.engines.circuit import Circuit
from spikerl.engines.eligibility import Eligibility, Route
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.request import Request
from spikerl.engines.step.drive import has_voltage_block
from spikerl.engines.step.keys import Key, Receptor, Result, SynapseFactor
from spikerl.engines.sums import by_parameter
from spikerl.engines.taps import Taps
from spikerl.errors import InputError
from spikerl.models import INPUT_CURRENT, Network, distinct, first_alike

_MOST_ROWS = 2048  # bins, of which second moments are taken
_AT_ONCE = 2**22  # numbers


class Presynaptic(NamedTuple):
    """The synapses that learn, and the receptors that they read."""

    synapses: Tensor  # indices into the network's
    sources: Tensor  # the distinct receptors, each as synapse model × neurons + neuron
    source_of: Tensor  # each synapse's, as an index into those


def presynaptic(network: Network) -> Presynaptic:
    models = network.synapse_models()
    kinds = distinct(models)
    model = torch.tensor([first_alike(kinds, each) for each in models]).to(network.pre.device)
    synapses = network.plastic().nonzero()[:, 0]
    source = model[network.connection[synapses]] * network.n_neurons + network.pre[synapses]
    return Presynaptic(synapses, *source.unique(return_inverse=True))


@dataclass(frozen=True)
class BinnedEligibility(Eligibility):
    totals: dict[Key, Tensor]  # [episodes, bins, neurons], by what the step has summed
    request: Request
    circuit: Circuit
    taps: Taps | None  # a bin apart
    fixed_voltage: float | None = None  # mV from rest
    input_means: Tensor | None = None  # [samples, bins, columns], in place of the request's
    route: Route | None = None

    def __len__(self) -> int:
        return self.request.episodes

    @property
    def bins(self) -> int:  # type: ignore[override]
        return self.request.bins

    def weighted_sum(self, reward: Tensor, gate: Tensor | None = None) -> tuple[Tensor, ...]:
        noise = self._noise
        rewards = per_row(reward.to(noise), noise) * self.request.eligibility_scale
        if gate is not None:
            rewards = rewards * gate.to(noise)[:, None]
        rewards = self.request.network.compartments.spread(rewards)
        rewarded_noise = noise * rewards
        if self.route is not None:
            rewarded_noise = self.route(rewarded_noise, self._receptors)

        def of_neurons(factor: Key) -> Tensor:
            return (self.totals[factor] * rewards).sum((0, 1))

        inputs = self._of_inputs(rewarded_noise)
        by_tap = self._of_synapses(rewarded_noise, rewards)
        synapses = by_tap if self.taps is None else self.taps.eligibilities(*by_tap)
        return by_parameter(self.request.network, inputs, synapses, of_neurons)

    def at_fixed_voltage(self, voltage: float) -> "BinnedEligibility":
        return replace(self, fixed_voltage=voltage)

    def rerouted(self, route: Route) -> "BinnedEligibility":
        return replace(self, route=route)

    def followed_by(self, later: Sequence[Eligibility]) -> "BinnedEligibility":
        parts = [self, *cast(Sequence[BinnedEligibility], later)]
        if isinstance(self.request.inputs, Arrivals) or self.request.steps % self.request.bin:
            raise InputError("Only whole bins, of inputs that are numbers, can be joined.")
        totals = {key: torch.cat([each.totals[key] for each in parts], 1) for key in self.totals}
        totals[Result.INPUT_FACTOR] = torch.cat([each._noise for each in parts], 1)
        clock = range(self.request.clock.start, parts[-1].request.clock.stop)
        return replace(
            self,
            totals=totals,
            request=replace(self.request, clock=clock, held_noise=None),
            input_means=torch.cat([each._inputs for each in parts], 1),
        )

    def per_episode(self) -> tuple[Tensor, ...]:
        episodes = [self.weighted_sum(only_one) for only_one in torch.eye(len(self))]
        return tuple(torch.stack(parameter) for parameter in zip(*episodes, strict=True))

    def moments(self) -> tuple[Tensor, int]:
        """p is the inputs, any bias, and the receptor of each source of `presynaptic`."""
        request = self.request
        samples = ceil_div(request.whole_batch, request.repeats)
        stride = min(self.bins, ceil_div(samples * self.bins, _MOST_ROWS))
        # Which bins they are changes from batch to batch. Repeats are too alike to be worth it.
        some = slice(request.seed % stride, None, stride)
        receptors = [each[:: request.repeats, some] for each in self._receptors]
        sources = presynaptic(request.network).sources
        means = torch.cat(receptors, 2)[..., sources] / self._steps_in_bins[some]
        rows = torch.cat([self._inputs[:, some] / INPUT_CURRENT, means], 2)
        if request.lengths is None:
            rows = rows.flatten(0, 1)
        else:
            rows = rows[~self._is_over[:: request.repeats, some]]
        return rows.T @ rows, len(rows)

    def clear_after_ends(self) -> None:
        """Empties each episode's bins after its own length."""
        for total in self.totals.values():
            total[self._is_over] = 0

    @functools.cached_property
    def _is_over(self) -> Tensor:
        """[episodes, bins]: whether the episode had ended before that bin."""
        request = self.request
        assert request.lengths is not None
        return request.bin * torch.arange(self.bins) >= request.lengths[:, None]

    @functools.cached_property
    def _inputs(self) -> Tensor:
        if self.input_means is not None:
            return self.input_means
        return self.request.inputs.binned(self.request.bin, self.request.steps)

    @property
    def _receptors(self) -> list[Tensor]:
        """[episodes, bins, neurons] for each synapse model."""
        somata = slice(self.request.network.n_neurons)
        models = range(len(self.circuit.synapses))
        return [self.totals[Receptor(model)][..., somata] for model in models]

    @property
    def _noise(self) -> Tensor:
        """[episodes, bins, neurons]: Ξ, or any held noise on its scale."""
        own = self.totals[Result.INPUT_FACTOR]
        held = self.request.held_noise
        if held is None:
            return own
        scaled = held.currents.to(own) / (held.variance * self.request.eligibility_scale)
        return torch.cat([scaled[:, None], own[..., scaled.shape[1] :]], 2)

    @property
    def _steps_in_bins(self) -> Tensor:
        """[bins, 1]. The last may be shorter."""
        left = self.request.steps - self.request.bin * torch.arange(self.bins)
        return left.clamp(max=self.request.bin)[:, None].to(self.totals[Result.INPUT_FACTOR])

    def _of_inputs(self, rewarded_noise: Tensor) -> Sequence[Tensor]:
        """Of the input weights and, where the inputs are spikes, of their delays."""
        request = self.request
        by_sample = sum_repeats(rewarded_noise, request.repeats)
        if isinstance(request.inputs, Arrivals):
            in_bins = replace(request.inputs, dt=request.dt * request.bin)
            return in_bins.eligibilities(by_sample, range(self.bins))
        return [by_sample.flatten(0, 1).T @ self._inputs.flatten(0, 1)]

    def _of_synapses(self, rewarded_noise: Tensor, rewards: Tensor) -> Sequence[Tensor]:
        """[synapses] for each tap."""
        request = self.request
        network = request.network
        by_tap = rewarded_noise.new_zeros(Taps.needed(network), len(network.post))
        for synapse_type, plastic, indices in self.circuit.projections:
            if not plastic:
                continue
            factor, force = self._factor(synapse_type, rewarded_noise, rewards)
            receptor = self._receptors[self.circuit.synapse_types[synapse_type].model]
            if request.steps % request.bin:
                receptor = receptor * (request.bin / self._steps_in_bins)
            synapses = torch.as_tensor(indices, device=factor.device)
            for tap, total in enumerate(by_tap):
                for some, delayed in self._delayed(receptor, synapses, tap):
                    post = network.post[some]
                    sums = _products(factor, delayed, post, network.pre[some])
                    total[some] = sums * (force[post] / request.bin)
        return by_tap.unbind()

    def _factor(
        self, synapse_type: int, rewarded_noise: Tensor, rewards: Tensor
    ) -> tuple[Tensor, Tensor]:
        """A synapse type's rewarded factor, as [episodes, bins, neurons] times [neurons]."""
        circuit = self.circuit
        synapse = circuit.synapses[circuit.synapse_types[synapse_type].model]
        if not synapse.conducts:
            return rewarded_noise, rewarded_noise.new_tensor(circuit.driving_forces(synapse_type))
        if self.fixed_voltage is not None and not has_voltage_block(synapse):
            forces = circuit.driving_forces(synapse_type, self.fixed_voltage)
            return rewarded_noise, rewarded_noise.new_tensor(forces)
        factor = self.totals[SynapseFactor(synapse_type)] * rewards
        return factor, factor.new_ones(factor.shape[2])

    def _delayed(
        self, receptor: Tensor, synapses: Tensor, tap: int
    ) -> Iterator[tuple[Tensor, Tensor]]:
        """For each lag of this tap: the synapses that have it, and the receptors that they see."""
        if self.taps is None:
            yield synapses, receptor
            return
        lags = self.taps.lag[synapses] + tap
        for lag in lags.unique().tolist():
            # Before the first bin, its own receptors are the nearest that are known.
            bins = (torch.arange(self.bins) - lag).clamp(min=0)
            yield synapses[lags == lag], receptor[:, bins] if lag else receptor


def sum_repeats(values: Tensor, repeats: int) -> Tensor:
    """From [episodes, ·, ·] to [samples, ·, ·]. The last sample may have fewer repeats."""
    if lacking := -len(values) % repeats:
        values = pad(values, (0, 0, 0, 0, 0, lacking))
    return values.unflatten(0, (-1, repeats)).sum(1)


def _products(factor: Tensor, receptor: Tensor, post: Tensor, pre: Tensor) -> Tensor:
    """For each synapse, the sum over episodes and bins of its neuron's factor times its source."""
    factor = factor.flatten(0, 1)
    receptor = receptor.flatten(0, 1)
    is_dense = factor.shape[1] * receptor.shape[1] <= 30 * len(post)
    if is_dense:  # a matrix product is then quicker
        return (factor.T @ receptor)[post, pre]
    size = max(1, _AT_ONCE // len(post))
    total = factor.new_zeros(())
    for factors, receptors in zip(factor.split(size), receptor.split(size), strict=True):
        total = total + (factors[:, post] * receptors[:, pre]).sum(0)
    return total
