"""The torch engine's time loop."""

import math

import torch
from torch import Tensor

from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.circuit import Circuit
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.recording import Sampling
from spikerl.engines.request import Request
from spikerl.engines.state import HISTORY, Notes, State
from spikerl.engines.step.keys import (
    VOLTAGE,
    Carried,
    Given,
    Result,
    StimulusLevel,
    SynapseFactor,
    SynapticSum,
    Total,
)
from spikerl.engines.sums import SummedEligibility, add_stretch
from spikerl.engines.taps import Taps
from spikerl.engines.torch.compiling import Tensors
from spikerl.engines.torch.neurons import MakeStep, Neurons, Tally
from spikerl.engines.torch.noise import CHUNK, Noise
from spikerl.engines.torch.sums import TorchSums
from spikerl.engines.torch.synapses import Synapses


class Simulation:
    """One request under way. Nothing in here waits for the device.

    Steps count from its own first, and the `clock` from rest.
    """

    def __init__(self, request: Request, circuit: Circuit, make_step: MakeStep) -> None:
        self.request = request
        self.circuit = circuit
        self.neurons = Neurons(request, circuit, make_step)
        self.noise = Noise(request)
        self.synapses = Synapses(request, circuit, self.neurons.receptors())
        if request.noise_tau:
            self.neurons.set(Carried.WHITE_NOISE, self.noise.at(request.clock.start))

        network = request.network
        like = network.input_weight
        self._sample_of = torch.arange(request.episodes, device=like.device) // request.repeats

        inputs_learn = request.inputs.direct or "weights" in network.learn
        self._keeps_input_factors = request.by_synapse and request.inputs.varying and inputs_learn
        columns = like.shape[1] if self._keeps_input_factors else 0
        self._by_input = like.new_zeros(request.episodes, network.n_compartments, columns)
        self._of_input_spikes: tuple[Tensor, ...] = ()
        self._bins: dict[Total, Tensor] = {}
        if request.bins:
            shape = request.episodes, request.bins, network.n_compartments
            self._bins = {total: like.new_zeros(shape) for total in circuit.totals}
        if (sampling := request.sampling) is not None:
            self._sources = sampling.sources(circuit.models)
            self._recorded = like.new_zeros(
                len(self._sources), request.episodes, len(sampling.steps), len(sampling.neurons)
            )

    def begin(self, stretch: Stretch) -> None:
        request = self.request
        self._stretch = stretch
        self._input_weights = request.network.reaching_weights()
        self._levels = request.levels(stretch.steps).tolist()
        if self._keeps_input_factors and request.inputs.direct:
            self._by_input = self._by_input.new_zeros(*self._by_input.shape[:2], len(stretch.steps))

    def advance(self, steps: range) -> Tensor:
        """Some steps of the stretch. Returns [steps, episodes, neurons] of their events."""
        events = []
        for start in range(0, len(steps), CHUNK):
            events += self._advance_chunk(steps[start : start + CHUNK])
        return torch.stack(events)

    def end_stretch(self) -> None:
        request = self.request
        steps = self._stretch.steps
        if self._keeps_input_factors and request.inputs.direct and len(steps) < request.steps:
            factors = self._by_input.mT
            self._of_input_spikes = add_stretch(self._of_input_spikes, request, factors, steps)

    def eligibility(self) -> Eligibility | None:
        request = self.request
        if request.bins:
            bins = {total.of: values for total, values in self._bins.items()}
            return BinnedEligibility(bins, request, self.circuit, Taps.of(request, request.bin))
        if not request.eligibility:
            return None
        totals = {total.of: self.neurons.joined(total) for total in self.circuit.totals}
        varying = request.inputs.varying
        sums = TorchSums(
            by_input=self._by_input if varying else totals[Result.INPUT_FACTOR],
            steady_inputs=None if varying else self._stretch.currents[self._sample_of, 0],
            by_synapse=self.synapses.eligibility(),
            by_neuron=totals,
            post=request.network.post,
            spike_repeats=request.repeats if request.inputs.direct else None,
        )
        return SummedEligibility(sums, request, self.synapses.taps, self._of_input_spikes)

    def recorded(self) -> dict[str, Tensor]:
        if self.request.sampling is None:
            return {}
        return self.request.sampling.named(self.circuit.models, self.circuit.group, self._recorded)

    def state(self) -> State | None:
        request = self.request
        if not request.keeps_state:
            return None
        end = request.clock.stop
        values = {key: self.neurons.joined(key) for key in self.circuit.state_keys}
        history = {HISTORY: self.synapses.history(end, self.neurons.receptors())}
        notes = Notes(generator=self.noise.generator_state(end))
        return request.final_state(values, history, self.noise.source, notes)

    def _advance_chunk(self, steps: range) -> list[Tensor]:
        stretch = self._stretch
        direct = self.request.inputs.direct
        within = slice(steps.start - stretch.steps.start, steps.stop - stretch.steps.start)
        inputs = stretch.currents
        if self.request.inputs.varying:
            inputs = inputs[:, stretch.rows[within].tolist()]
        inputs = inputs[self._sample_of]
        currents = inputs if direct else inputs @ self._input_weights.T
        if (held := self.request.held_noise) is not None:
            currents = currents + held.into(currents.shape[2]).to(currents)[:, None]

        events = []
        factors = []
        for step, current in zip(steps, currents.expand(-1, len(steps), -1).unbind(1), strict=True):
            self._step(step, current, step == steps[-1])
            events.append(self.neurons.joined(Tally.EVENT))
            if self._keeps_input_factors:
                factors.append(self.neurons.joined(Result.INPUT_FACTOR))
        if factors and direct:
            self._by_input[..., within] = torch.stack(factors, 2)
        elif factors:
            self._by_input.baddbmm_(torch.stack(factors, 2), inputs)
        return events

    def _step(self, step: int, current: Tensor, last_of_chunk: bool) -> None:
        request = self.request
        neurons = self.neurons
        clock = request.clock[step]
        sums = self.synapses.sums(clock, neurons.receptors())
        given: Tensors = {SynapticSum(index): total for index, total in enumerate(sums)}
        if request.sampling is not None and clock in request.sampling.steps:
            self._record(request.sampling, clock, given)

        given[Given.INPUT_CURRENT] = current
        # Coloured noise runs a step ahead, and ends with 0.
        drawn = clock + 1 if request.noise_tau else clock
        noise = self.noise.at(drawn) if drawn in request.clock else torch.zeros_like(current)
        given[Given.NOISE] = noise
        if self._levels:
            for stimulus, level in enumerate(self._levels[step - self._stretch.steps.start]):
                given[StimulusLevel(stimulus)] = torch.full_like(noise, level)
        neurons.advance(clock, given)

        if request.by_synapse:
            factors = [neurons.joined(SynapseFactor(index)) for index in range(len(sums))]
            self.synapses.add_eligibility(factors, last_of_chunk)
        if request.bins and ((step + 1) % request.bin == 0 or step + 1 == request.steps):
            for total, bins in self._bins.items():
                bins[:, step // request.bin] = neurons.joined(total)
                neurons.set(total, torch.zeros_like(current))

    def _record(self, sampling: Sampling, clock: int, sums: Tensors) -> None:
        for key, total in sums.items():
            self.neurons.set(key, total)
        for recorded, keys in zip(self._recorded, self._sources, strict=True):
            parts = [
                values[VOLTAGE] * math.nan if key is None else values[key]
                for values, key in zip(self.neurons.values, keys, strict=True)
            ]
            recorded[:, sampling.steps.index(clock)] = torch.cat(parts, 1)[:, sampling.neurons]
