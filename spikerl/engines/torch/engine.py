"""The engine made of torch operations, for any device and either float width."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.circuit import Circuit, Taps
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.recording import Sampling
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response, padded
from spikerl.engines.state import State
from spikerl.engines.step import StepModel
from spikerl.engines.sums import SummedEligibility, add_stretch
from spikerl.engines.torch.compiling import Step, compiled
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.engines.torch.neurons import MakeStep, Neurons, eager_step
from spikerl.engines.torch.noise import CHUNK, Noise
from spikerl.engines.torch.sums import TorchSums
from spikerl.engines.torch.synapses import Synapses

_HELD = 2**22  # steps times episodes times neurons, between two waits for the device


class TorchEngine:
    """Serves one Simulator. With `compile`, training's step runs through torch.compile."""

    delivery = TorchDelivery()

    def __init__(self, compile: bool = False) -> None:
        self.compile = compile
        self._compiled: dict[str, Step] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TorchEngine, (self.compile,)

    @torch.no_grad()
    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        # Figures and evaluations are too short to repay a compilation.
        make_step = self._compiled_step if self.compile and request.eligibility else eager_step
        simulation, spikes = Simulation(request, Circuit(request), make_step), []
        size = CHUNK * min(
            8, max(1, _HELD // (CHUNK * request.episodes * request.network.n_neurons))
        )
        for steps in request.stretches():
            simulation.begin(request.inputs.stretch(steps))
            for start in range(0, len(steps), size):
                part, counts = steps[start : start + size], simulation.neurons.joined("count")
                spikes.append(_listed(request, simulation.advance(part), counts, part.start))
                simulation.neurons.check()
                if part.stop < request.steps:
                    report(part.stop / request.steps)
        times = padded(spikes, simulation.neurons.joined("x0").to(request.time_type))
        return Response(times, simulation.eligibility(), simulation.recorded(), simulation.state())

    def _compiled_step(self, model: StepModel, example: dict[str, Tensor]) -> Step:
        prints = [fingerprint(model.neuron), *map(fingerprint, model.synapses)]
        rest = {key: x for key, x in vars(model).items() if key not in ("neuron", "synapses")}
        key = repr((prints, rest, example["x0"].dtype, example["x0"].device))
        if key not in self._compiled:
            self._compiled[key] = compiled(eager_step(model, example), example)
        return self._compiled[key]


def _listed(request: Request, events: Tensor, counts: Tensor, start: int) -> Any:
    """For `padded`, from [steps, episodes, neurons] of offsets and the spikes before them."""
    fired = events.isfinite().flatten(1)
    ranks = fired.cumsum(0, dtype=torch.int32) + (counts.flatten() - 1).int()
    at = (fired if request.all_spikes else fired & (ranks == 0)).nonzero(as_tuple=True)
    times = (at[0] + request.clock[start]).double() * request.dt + events.flatten(1)[at]
    return at[1], ranks[at], times


class Simulation:
    """One request under way. Nothing in here waits for the device."""

    def __init__(self, request: Request, circuit: Circuit, make_step: MakeStep) -> None:
        self.request, self.circuit, network = request, circuit, request.network
        self.neurons, self.noise = Neurons(request, circuit, make_step), Noise(request)
        self.synapses = Synapses(request, circuit, self.neurons.receptors())
        like, sampling = network.input_weight, request.sampling
        shape = request.episodes, network.n_neurons
        self._sample = torch.arange(request.episodes, device=like.device) // request.repeats
        self._traces_inputs = request.by_synapse and request.inputs.varying
        self._traces_inputs &= request.inputs.direct or "weights" in network.learn
        self._by_input = like.new_zeros(*shape, like.shape[1] * self._traces_inputs)
        self._of_spikes: tuple[Tensor, ...] = ()
        names = circuit.summed if request.bins else []
        self._bins = {name: like.new_zeros(shape[0], request.bins, shape[1]) for name in names}
        if sampling is not None:
            self._sources = list(sampling.sources(circuit.models).values())
            size = len(self._sources), shape[0], len(sampling.steps), len(sampling.neurons)
            self._samples = like.new_zeros(size)
        if request.noise_tau:
            self.neurons.set("white", self.noise.at(request.clock.start))

    def begin(self, stretch: Stretch) -> None:
        self._stretch, self._weights = stretch, self.request.network.reaching_weights()
        self._levels = self.request.levels(stretch.steps).tolist()
        if self._traces_inputs and self.request.inputs.direct:
            self._by_input = self._by_input.new_zeros(*self._by_input.shape[:2], len(stretch.steps))

    def advance(self, steps: range) -> Tensor:
        """[steps, episodes, neurons]: their events."""
        request, stretch, neurons, events = self.request, self._stretch, self.neurons, []
        for chunk in (steps[start : start + CHUNK] for start in range(0, len(steps), CHUNK)):
            within = slice(chunk.start - stretch.steps.start, chunk.stop - stretch.steps.start)
            frames: Any = stretch.frames[within].tolist() or slice(None)
            inputs, factors = stretch.currents[:, frames][self._sample], []
            drive = inputs if request.inputs.direct else inputs @ self._weights.T
            for own, current in zip(chunk, drive.expand(-1, len(chunk), -1).unbind(1), strict=True):
                self._step(own, current, own == chunk[-1])
                events.append(neurons.joined("event"))
                factors += [neurons.joined("input_factor")] if self._traces_inputs else []
            if factors and request.inputs.direct:
                self._by_input[..., within] = torch.stack(factors, 2)
            elif factors:
                self._by_input.baddbmm_(torch.stack(factors, 2), inputs)
        ends_one_of_several = (
            steps.stop == stretch.steps.stop and len(stretch.steps) < request.steps
        )
        if ends_one_of_several and self._traces_inputs and request.inputs.direct:
            self._of_spikes = add_stretch(
                self._of_spikes, request, self._by_input.mT, stretch.steps
            )
        return torch.stack(events)

    def eligibility(self) -> Eligibility | None:
        request, neurons, network = self.request, self.neurons, self.request.network
        if request.bins:
            return BinnedEligibility(
                self._bins, request, self.circuit, Taps.of(request, request.bin)
            )
        if not request.eligibility:
            return None
        by_input, steady = self._by_input, None
        if not request.inputs.varying:
            by_input, steady = (
                neurons.joined("eligibility.input"),
                self._stretch.currents[self._sample, 0],
            )
        constants = {name: neurons.joined(f"eligibility.{name}") for name in self.circuit.summed}
        repeats = request.repeats if request.inputs.direct else None
        sums = TorchSums(
            by_input, steady, self.synapses.eligibility(), constants, network.post, repeats
        )
        return SummedEligibility(sums, request, self.synapses.taps, self._of_spikes)

    def recorded(self) -> dict[str, Tensor]:
        sampling, circuit = self.request.sampling, self.circuit
        return sampling.named(circuit.models, circuit.group, self._samples) if sampling else {}

    def state(self) -> State | None:
        request, end = self.request, self.request.clock.stop
        if not request.keeps_state:
            return None
        values = {name: self.neurons.joined(name) for name in self.circuit.lasting}
        values["history"] = self.synapses.history(end, self.neurons.receptors())
        return request.final_state(values, self.noise.source, generator=self.noise.place(end))

    def _step(self, own: int, current: Tensor, last_of_chunk: bool) -> None:
        request, neurons, clock = self.request, self.neurons, self.request.clock[own]
        sums = self.synapses.sums(clock, neurons.receptors())
        if request.sampling is not None and clock in request.sampling.steps:
            self._take_samples(request.sampling, clock, sums)
        # Coloured noise runs a step ahead, and ends with 0.
        wanted = clock + (request.noise_tau > 0)
        noise = self.noise.at(wanted) if wanted in request.clock else torch.zeros_like(current)
        given = {"current": current, "noise": noise, **{f"sum{k}": x for k, x in enumerate(sums)}}
        for k, level in enumerate(
            self._levels[own - self._stretch.steps.start] if self._levels else ()
        ):
            given[f"level.{k}"] = torch.full_like(noise, level)
        neurons.advance(clock, given)
        if request.by_synapse:
            factors = [neurons.joined(f"factor{k}") for k in range(len(sums))]
            self.synapses.trace(factors, last_of_chunk)
        if request.bins and ((own + 1) % request.bin == 0 or own + 1 == request.steps):
            for name, bins in self._bins.items():
                bins[:, own // request.bin] = neurons.joined(f"eligibility.{name}")
                neurons.set(f"eligibility.{name}", torch.zeros_like(current))

    def _take_samples(self, sampling: Sampling, clock: int, sums: list[Tensor]) -> None:
        for index, whole in enumerate(sums):
            self.neurons.set(f"sum{index}", whole)
        for samples, names in zip(self._samples, self._sources, strict=True):
            pairs = zip(self.neurons.values, names, strict=True)
            parts = [values[name] if name else values["x0"] * math.nan for values, name in pairs]
            samples[:, sampling.steps.index(clock)] = torch.cat(parts, 1)[:, sampling.neurons]
