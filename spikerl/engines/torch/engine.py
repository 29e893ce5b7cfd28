"""The engine made of torch operations, for any device and either float width."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit, Group
from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response
from spikerl.engines.step import StepModel
from spikerl.engines.sums import SummedEligibility
from spikerl.engines.torch.compiling import Step, compiled
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.engines.torch.sums import TorchSums
from spikerl.engines.torch.synapses import Synapses

CHUNK = 32  # steps whose noise is drawn at once, and whose eligibility is one matrix product


class TorchEngine:
    """Serves one Simulator. With `compile`, training's step runs through torch.compile."""

    delivery = TorchDelivery()

    def __init__(self, compile: bool = False) -> None:
        self.compile = compile
        self._compiled: dict[str, Step] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TorchEngine, (self.compile,)

    def run(self, request: Request) -> Response:
        response, neurons = self.integrate(request, Circuit(request))
        # The only wait for the device after the time loop has begun.
        fault, steps = neurons.joined("first_fault"), neurons.joined("healthy_steps")
        if fault.any():
            first = torch.where(fault > 0, steps, request.steps).argmin()
            neuron = int(first) % request.network.n_neurons
            raise request.divergence(int(fault.view(-1)[first]), neuron, int(steps.view(-1)[first]))
        return response

    @torch.no_grad()
    def integrate(self, request: Request, circuit: Circuit) -> tuple[Response, "_Neurons"]:
        asked, spiking = request, request.arrivals is not None
        if request.repeats > 1:
            currents = request.currents.repeat_interleave(request.repeats, 0)[: request.episodes]
            request = replace(request, currents=currents, repeats=1, spare=0)
        network, currents = request.network, request.currents
        shape = (len(currents), network.n_neurons)
        neurons = _Neurons(request, circuit, self._step_function)
        synapses = Synapses(request, circuit, neurons.receptors())
        # The extra slot takes the writes of neurons that did not fire, so no step must branch.
        spike_times = currents.new_full((*shape, request.spike_capacity + 1), math.inf)
        recording = currents.new_zeros(2, shape[0], (request.steps + 1) * request.record, shape[1])
        recording[0], recording[1] = neurons.joined("x0")[:, None], neurons.receptors()[0][:, None]
        traces_inputs = request.eligibility and request.varying
        traces_inputs &= spiking or "weights" in network.learn
        by_input = currents.new_zeros(*shape, currents.shape[1 if spiking else 2] * traces_inputs)
        weights = network.reaching_weights()
        noises = _noise_currents(request)
        if request.noise_tau:
            neurons.set("white", next(noises))

        for start in range(0, request.steps, CHUNK):
            length = min(CHUNK, request.steps - start)
            inputs = currents[:, start : start + length] if request.varying else currents
            drive = inputs.transpose(0, 1)
            drive = drive if spiking else (drive @ weights.T).expand(length, *shape)
            input_factors = []
            for step, current in enumerate(drive, start):
                sums = synapses.sums(step, neurons.receptors())
                neurons.advance(step, current, sums, next(noises))
                slot, offset = (neurons.joined(name)[..., None] for name in ("slot", "offset"))
                spike_times.scatter_(2, slot, offset + step * request.dt)
                if request.eligibility:
                    factors = [neurons.joined(f"factor{k}") for k in range(len(sums))]
                    synapses.trace(factors, last_of_chunk=step == start + length - 1)
                if traces_inputs:
                    input_factors.append(neurons.joined("input_factor"))
                if request.record:
                    recording[0, :, step + 1] = neurons.joined("x0")
                    recording[1, :, step + 1] = neurons.joined("receptor0")
            if traces_inputs and spiking:
                by_input[:, :, start : start + length] = torch.stack(input_factors, 2)
            elif traces_inputs:
                by_input.baddbmm_(torch.stack(input_factors, 2), inputs)

        eligibility = None
        if request.eligibility:
            if not request.varying:
                by_input = neurons.joined("eligibility.input")
            constants = {name: neurons.joined(f"eligibility.{name}") for name in network.constants}
            steady = None if request.varying else currents[:, 0]
            totals = TorchSums(
                by_input, steady, synapses.eligibility(), constants, network.post,
                asked.repeats if spiking else None,
            )  # fmt: skip
            eligibility = SummedEligibility(totals, asked, synapses.taps)
        counts, kept = neurons.joined("count"), recording if request.record else None
        return Response(spike_times[..., :-1], counts, eligibility, kept), neurons

    def _step_function(self, request: Request, model: StepModel, example: dict[str, Any]) -> Step:
        step = functools.partial(_step, model, request.spike_capacity)
        # Figures and evaluations are too short to repay a compilation.
        if not (self.compile and request.eligibility):
            return step
        like = example["x0"]
        prints = [fingerprint(model.neuron), *map(fingerprint, model.synapses)]
        rest = {
            name: value for name, value in vars(model).items() if name not in ("neuron", "synapses")
        }
        key = repr((prints, rest, like.dtype, like.device, request.spike_capacity))
        if key not in self._compiled:
            self._compiled[key] = compiled(step, example)
        return self._compiled[key]


class _Neurons:
    """Each group's values by name, each [episodes, the group's neurons]."""

    def __init__(self, request: Request, circuit: Circuit, make_step: Any) -> None:
        self.request, self.circuit, self._make_step = request, circuit, make_step
        self.values = [self._at_rest(group) for group in circuit.groups]
        self._carried = [list(values) for values in self.values]
        self._steps: dict[int, Step] = {}
        deciders, device = request.deciders, request.currents.device
        self._deciders = None if deciders is None else deciders.to(device)
        self._waited: Any = 0  # steps since each episode's decider fired

    def joined(self, name: str) -> Tensor:
        """[episodes, neurons], with zeros for a group that has no such value."""
        parts = [v[name] if name in v else torch.zeros_like(v["x0"]) for v in self.values]
        return parts[0] if len(parts) == 1 else torch.cat(parts, 1)

    def receptors(self) -> list[Tensor]:
        return [self.joined(f"receptor{k}") for k in range(len(self.circuit.synapses))]

    def set(self, name: str, whole: Tensor) -> None:
        for values, (span, _) in zip(self.values, self.circuit.groups, strict=True):
            values[name] = whole if len(self.values) == 1 else whole[:, span.start : span.stop]

    def advance(self, step: int, current: Tensor, sums: list[Tensor], noise: Tensor) -> None:
        request = self.request
        given = {"current": current, "noise": noise, **{f"sum{k}": x for k, x in enumerate(sums)}}
        if request.stop_early:
            given["running"] = self._running().expand_as(noise)
        for name, whole in given.items():
            self.set(name, whole)
        for index, (values, group) in enumerate(zip(self.values, self.circuit.groups, strict=True)):
            if group.model.windowed and step == request.window_step:
                values["awake"] = torch.ones_like(values["awake"])
            arguments = {name: values[name] for name in (*self._carried[index], *given)}
            if step == 0:
                self._steps[index] = self._make_step(request, group.model, arguments)
            values.update(self._steps[index](arguments))

    def _running(self) -> Tensor:
        """[episodes, 1]; to be called once in each step."""
        pending = self.joined("count")[:, : self.request.network.n_outputs] == 0
        running = pending.any(1, keepdim=True)
        if self._deciders is None:
            return running
        self._waited = self._waited + ~pending.gather(1, self._deciders[:, None])
        return running & (self._waited <= self.request.last_steps)

    def _at_rest(self, group: Group) -> dict[str, Tensor]:
        network, like, span = self.request.network, self.request.currents, group.neurons
        shape, own = (len(like), len(span)), slice(span.start, span.stop)
        each: dict[str, Any] = {"awake": [neuron >= network.n_outputs for neuron in span]}
        each.update(tracing=self.circuit.tracing[own], amplitude=self.circuit.amplitude[own])
        each.update({f"constant.{n}": values[own] for n, values in network.constants.items()})
        values = {name: like.new_full(shape, value) for name, value in group.model.rest().items()}
        for name in filter(each.__contains__, group.model.given()):
            values[name] = _tensor_like(like, each[name]).repeat(len(like), 1)
        for name in ("count", "healthy_steps"):
            values[name] = like.new_zeros(shape, dtype=torch.int64)
        running = like.new_ones(shape, dtype=torch.bool)
        return {**values, "first_fault": like.new_zeros(shape), "running": running}


def _tensor_like(like: Tensor, values: Any) -> Tensor:
    return torch.as_tensor(values, dtype=like.dtype, device=like.device)


def _step(model: StepModel, capacity: int, values: dict[str, Tensor]) -> dict[str, Tensor]:
    running, count, earlier = values["running"], values["count"], values["first_fault"]
    traced = running & (count == 0) if model.stop_traces else running
    new = model.advance({**values, "tracing": values["tracing"] * traced})
    spiked = new.pop("spiked") & running
    fault = torch.where((earlier > 0) | ~running, earlier, new.pop("fault"))
    return {
        **new,
        "slot": torch.where(spiked, count.clamp(max=capacity), capacity),
        "count": count + spiked,
        "first_fault": fault,
        "healthy_steps": values["healthy_steps"] + (fault == 0),
    }


def _noise_currents(request: Request) -> Iterator[Tensor]:
    """Each step's [episodes, neurons] in µA/cm², and then zeros for the step after the last."""
    like, generator = request.currents, None
    (first, total), neurons = request.part_of, request.network.n_neurons
    if not like.is_meta:
        generator = torch.Generator(like.device).manual_seed(request.seed)
    for start in range(0, request.steps, CHUNK):
        length = min(CHUNK, request.steps - start)
        if request.noise is None:
            chunk = like.new_empty(length, total or len(like), neurons)
            chunk.normal_(0.0, request.noise_current, generator=generator)
            yield from chunk[:, first : first + len(like)]
        else:
            given = request.noise[:, start : start + length].transpose(0, 1)
            yield from given.contiguous() * request.noise_current
    yield like.new_zeros(len(like), neurons)
