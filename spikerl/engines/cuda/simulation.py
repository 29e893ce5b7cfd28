"""One batch in the kernel: its arguments, its launches, and what comes of it."""

import math
import time
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import ceil_div
from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.cuda.arguments import Arguments, Launch
from spikerl.engines.cuda.driver import Kernel
from spikerl.engines.cuda.plan import Plan
from spikerl.engines.cuda.states import KeptValues
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.recording import Sampling
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response
from spikerl.engines.step.keys import Result
from spikerl.engines.sums import SummedEligibility, add_stretch
from spikerl.engines.taps import Taps
from spikerl.engines.torch.sums import TorchSums

_LAUNCH = 0.2  # seconds that one should last, so that progress is shown and Ctrl-C is heeded
_FIRST_ROOM = 16  # spikes of a neuron


class Simulation:
    """Its tensors are on the network's device, and named as in the kernel's Arguments."""

    def __init__(self, request: Request, plan: Plan, kernel: Kernel) -> None:
        self.request = request
        self.plan = plan
        self._kernel = kernel
        network = request.network
        self._like = network.input_weight.detach()
        self._taps = Taps.of(request)
        self._event_weights = plan.event_weights(network)
        self._kept = KeptValues(request, plan, self._taps, self._event_weights)

        trains = request.episodes, network.n_neurons
        room = _FIRST_ROOM if request.all_spikes else 1
        self._spike_times = self._like.new_full((*trains, room), math.inf, dtype=torch.float64)
        self._spike_counts = self._like.new_zeros(trains, dtype=torch.int32)
        self._fault_codes = torch.zeros_like(self._spike_counts)
        self._fault_steps = torch.zeros_like(self._spike_counts)
        self._reached = self._spike_counts.new_zeros(ceil_div(request.episodes, plan.rows))
        self._slowest = 0  # the least of those
        self._most_spikes = 0

        self._make_room_for_eligibility()
        self._of_input_spikes: tuple[Tensor, ...] = ()

    def run(self, report: Callable[[float], None]) -> Response:
        request = self.request
        arguments = {**self._of_the_batch(), **self._of_synapses(), **self._of_early_ends()}
        if request.sampling is not None:
            arguments |= self._of_sampling(request.sampling)
        for steps in request.stretches():
            stretch = request.inputs.stretch(steps)
            self._run_stretch(stretch, arguments | dict(self._of_stretch(stretch)), report)
            if self._slowest == request.steps:
                break
        spike_times = self._spike_times[..., : max(1, self._most_spikes)]
        return Response(
            spike_times=spike_times.to(request.time_type).contiguous(),
            eligibility=self._eligibility(stretch),
            recorded=self._named_samples(),
            state=self._kept.state() if request.keeps_state else None,
        )

    def _run_stretch(
        self, stretch: Stretch, arguments: Arguments, report: Callable[[float], None]
    ) -> None:
        request = self.request
        while self._slowest < stretch.steps.stop:
            self._launch(
                arguments, min(self._slowest + self.plan.steps_at_once, stretch.steps.stop)
            )
            if self._slowest < request.steps:
                report(self._slowest / request.steps)
        if self._input_factors is not None and len(stretch.steps) < request.steps:
            factors = self._input_factors
            self._of_input_spikes = add_stretch(
                self._of_input_spikes, request, factors, stretch.steps
            )

    def _launch(self, arguments: Arguments, stop: int) -> None:
        """Three numbers come back: how far it got, the most spikes, and whether a neuron failed."""
        plan = self.plan
        room = self._spike_times.shape[2]
        if self.request.all_spikes and self._most_spikes == room:
            self._spike_times = pad(self._spike_times, (0, room), value=math.inf)
        own: Arguments = {
            "launch_stop": stop,
            "spike_times": self._spike_times,
            "room": self._spike_times.shape[2],
        }
        threads = plan.rows * self.request.network.n_neurons

        started = time.perf_counter()
        self._kernel(Launch(len(self._reached), threads, {**arguments, **own}))
        news = self._reached.min(), self._spike_counts.max(), self._fault_codes.max()
        slowest, self._most_spikes, has_fault = torch.stack(news).tolist()
        steps_a_second = (slowest - self._slowest) / (time.perf_counter() - started + 1e-9)

        plan.steps_at_once = max(1, min(4 * plan.steps_at_once, int(_LAUNCH * steps_a_second)))
        self._slowest = slowest
        if has_fault:
            self._raise_earliest_fault()

    def _raise_earliest_fault(self) -> None:
        request = self.request
        steps = torch.where(self._fault_codes > 0, self._fault_steps, request.steps)
        episode, neuron = divmod(int(steps.argmin()), steps.shape[1])
        step = request.clock[int(steps[episode, neuron])]
        raise request.divergence(int(self._fault_codes[episode, neuron]), neuron, step)

    def _make_room_for_eligibility(self) -> None:
        request = self.request
        network = request.network
        self._by_synapse = self._by_input = self._by_bin = None
        self._input_factors: Tensor | None = None
        if request.bins:
            totals = len(self.plan.circuit.totals)
            self._by_bin = self._zeros(totals, request.episodes, request.bins, network.n_neurons)
        if not request.by_synapse:
            return
        self._by_synapse = self._zeros(request.episodes, Taps.needed(network), len(network.post))
        if request.inputs.varying and not request.inputs.direct:
            columns = self._like.shape[1] if "weights" in network.learn else 0
            self._by_input = self._zeros(request.episodes, columns, network.n_neurons)

    def _of_the_batch(self) -> Arguments:
        request = self.request
        network = request.network
        weights = None if request.inputs.direct else network.reaching_weights().T
        held = None if request.held_noise is None else request.held_noise.into(network.n_neurons)
        return {
            **self.plan.wiring,
            "episodes": request.episodes,
            "steps": request.steps,
            "reached": self._reached,
            "clock": request.clock.start,
            "dt": request.dt,
            "values": self._kept.values,
            "window_step": max(0, request.window_step - request.clock.start),
            "repeats": request.repeats,
            "input_weights": self._floats(weights),
            "held_currents": self._floats(held),
            "seed": request.seed % 2**64,
            "first_episode": request.first_episode,
            "noise_current": request.noise_current,
            "given_noise": self._floats(request.noise),
            "until_first_spike": request.until_first_spike,
            "by_synapse": self._by_synapse,
            "by_input": self._by_input if "weights" in network.learn else None,
            "bin": request.bin,
            "bins": request.bins,
            "by_bin": self._by_bin,
            "all_spikes": request.all_spikes,
            "spike_counts": self._spike_counts,
            "fault_codes": self._fault_codes,
            "fault_steps": self._fault_steps,
        }

    def _of_synapses(self) -> Arguments:
        if self._taps is None:
            weights = self._floats(self.request.network.recurrent_weight)
            return {"weights": weights, "event_weights": self._event_weights}
        return {
            "weights": self._floats(self._taps.weights()),
            "lags": self.plan.integers(self._taps.lag),
            "depth": self._kept.depth,
            "history": self._kept.history,
        }

    def _of_early_ends(self) -> Arguments:
        request = self.request
        if not request.stop_early:
            return {}
        each = (request.episodes,)
        return {
            "ends": self._reached.new_full(each, request.steps),
            "silent_outputs": self._reached.new_full(each, request.network.n_outputs),
            "deciders": None if request.deciders is None else self.plan.integers(request.deciders),
            "last_steps": min(request.last_steps, request.steps),
        }

    def _of_sampling(self, sampling: Sampling) -> Arguments:
        request = self.request
        plan = self.plan
        quantities = sampling.sources(plan.circuit.models)
        slots = [[-1 if key is None else plan.slots[key] for key in keys] for keys in quantities]
        distinct = list(dict.fromkeys(np.asarray(sampling.neurons).tolist()))
        self._columns = np.full(request.network.n_neurons, -1)
        self._columns[distinct] = np.arange(len(distinct))
        shape = len(quantities), request.episodes, len(sampling.steps), len(distinct)
        self._recorded = self._like.new_empty(shape)
        if not self._recorded.numel():
            return {}
        return {
            "first_sample": sampling.steps.start - request.clock.start,
            "sample_every": min(sampling.every, request.steps),
            "samples": len(sampling.steps),
            "quantities": len(quantities),
            "sampled_neurons": len(distinct),
            "sampled_slots": plan.integers(slots),
            "sample_columns": plan.integers(self._columns),
            "recorded": self._recorded,
        }

    def _of_stretch(self, stretch: Stretch) -> Arguments:
        request = self.request
        steps = stretch.steps
        if request.by_synapse and request.inputs.direct:
            neurons = request.network.n_neurons
            self._input_factors = self._zeros(request.episodes, len(steps), neurons)
        return {
            "stretch_start": steps.start,
            "stretch_stop": steps.stop,
            "inputs": self._floats(stretch.currents),
            "input_rows": stretch.currents.shape[1],
            "columns": stretch.currents.shape[2],
            "input_row": self.plan.integers(stretch.rows) if request.inputs.varying else None,
            "levels": self._floats(torch.from_numpy(request.levels(steps))),
            "input_factors": self._input_factors,
        }

    def _eligibility(self, last: Stretch) -> Eligibility | None:
        request = self.request
        circuit = self.plan.circuit
        if self._by_bin is not None:
            bins = {total.of: x for total, x in zip(circuit.totals, self._by_bin, strict=True)}
            return BinnedEligibility(bins, request, circuit, Taps.of(request, request.bin))
        if self._by_synapse is None:
            return None
        totals = {total.of: self._kept[total] for total in circuit.totals}
        steady_inputs = None
        if self._input_factors is not None:
            by_input = self._input_factors.mT
        elif self._by_input is not None:
            by_input = self._by_input.mT
        else:
            by_input = totals[Result.INPUT_FACTOR]
            steady_inputs = last.currents[:, 0].repeat_interleave(request.repeats, 0)
            steady_inputs = steady_inputs[: request.episodes]
        sums = TorchSums(
            by_input=by_input,
            steady_inputs=steady_inputs,
            by_synapse=self._by_synapse,
            by_neuron=totals,
            post=request.network.post,
            spike_repeats=request.repeats if request.inputs.direct else None,
        )
        return SummedEligibility(sums, request, self._taps, self._of_input_spikes)

    def _named_samples(self) -> dict[str, Tensor]:
        sampling = self.request.sampling
        if sampling is None:
            return {}
        samples = self._recorded
        if len(sampling.neurons) > samples.shape[3]:  # one was asked for twice
            samples = samples[..., self._columns[sampling.neurons].tolist()]
        return sampling.named(self.plan.circuit.models, self.plan.circuit.group, samples)

    def _zeros(self, *shape: int) -> Tensor:
        return self._like.new_zeros(shape)

    def _floats(self, values: Tensor | None) -> Tensor | None:
        """As the kernel takes them."""
        return None if values is None else values.detach().to(self._like).contiguous()
