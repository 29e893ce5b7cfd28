"""The torch engine's neurons: each group's values, and its step."""

import functools
import math
from collections.abc import Callable
from enum import StrEnum, auto

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit, Group
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import VOLTAGE, Cable, Carried, Given, Key, Receptor, Result
from spikerl.engines.torch.cable import CableSolver
from spikerl.engines.torch.compiling import Step, Tensors
from spikerl.models import COUPLING, Value
from spikerl.models.tracing import with_limits

MakeStep = Callable[[StepModel, int, Tensors], Step]  # from a stage's index, and an example


class Tally(Key, StrEnum):
    """What this engine keeps beside a step's values, so that no step need wait for the device."""

    RUNNING = auto()  # whether the episode is still going
    SPIKE_COUNT = auto()
    EVENT = auto()  # ms into the last step at which it fired, or infinity
    FIRST_FAULT = auto()
    HEALTHY_STEPS = auto()  # those before that fault


class Neurons:
    """Each group's values, each [episodes, the group's neurons]."""

    def __init__(self, request: Request, circuit: Circuit, make_step: MakeStep) -> None:
        self.request = request
        self.circuit = circuit
        self.values = [self._at_rest(group) for group in circuit.groups]
        self._arguments = [list(values) for values in self.values]
        self._make_step = make_step
        self._steps: dict[tuple[int, int], Step] = {}  # by group and stage
        self._solver = circuit.cables and CableSolver(circuit.cables, request.network)
        self._receptors = [Receptor(model) for model in range(len(circuit.synapses))]
        like = request.network.input_weight
        self._deciders = None if request.deciders is None else request.deciders.to(like.device)
        self._waited: Tensor | int = 0  # steps since each episode's decider fired

        for key, values in circuit.own_values(request.network).items():
            own = values.to(like)
            self.set(key, torch.where(own.isnan(), self.joined(key), own))
        for key, values in request.starting_values(circuit.state_keys).items():
            self.set(key, values.to(like))

    def joined(self, key: Key) -> Tensor:
        """[episodes, neurons], with zeros for a group that has no such value."""
        parts = [
            values[key] if key in values else torch.zeros_like(values[VOLTAGE])
            for values in self.values
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts, 1)

    def receptors(self) -> list[Tensor]:
        return [self.joined(key) for key in self._receptors]

    def set(self, key: Key, whole: Tensor) -> None:
        for values, (span, _) in zip(self.values, self.circuit.groups, strict=True):
            values[key] = whole if len(self.values) == 1 else whole[:, span.start : span.stop]

    def advance(self, step: int, given: Tensors) -> None:
        request = self.request
        if request.stop_early:
            self.set(Tally.RUNNING, self._running().expand_as(given[Given.NOISE]))
        for key, whole in given.items():
            self.set(key, whole)
        window_opens = step == max(request.window_step, request.clock.start)
        for values, model in zip(self.values, self.circuit.models, strict=True):
            if window_opens and model.cell.has_window:
                values[Given.AWAKE] = torch.ones_like(values[Given.AWAKE])
        self._run_stage(0)
        if self._solver is not None:
            self._solve(self._solver)
            self._run_stage(1)
            # A soma's first spike ends the eligibility of its dendrites too.
            counts = self.joined(Tally.SPIKE_COUNT)
            self.set(Tally.SPIKE_COUNT, request.network.compartments.spread(counts))

    def check(self) -> None:
        """Raise the earliest fault, if there was any."""
        faults = self.joined(Tally.FIRST_FAULT)
        if not faults.any():
            return
        steps = self.joined(Tally.HEALTHY_STEPS)
        earliest = torch.where(faults > 0, steps, self.request.steps).argmin()
        episode, neuron = divmod(int(earliest), faults.shape[1])
        step = self.request.clock[int(steps[episode, neuron])]
        raise self.request.divergence(int(faults[episode, neuron]), neuron, step)

    def _run_stage(self, stage: int) -> None:
        for index, (values, model) in enumerate(zip(self.values, self.circuit.models, strict=True)):
            if stage >= len(model.stages):
                continue
            arguments = {key: values[key] for key in self._arguments[index]}
            if (index, stage) not in self._steps:
                self._steps[index, stage] = self._make_step(model, stage, arguments)
            values.update(self._steps[index, stage](arguments))

    def _solve(self, solver: CableSolver) -> None:
        given = map(self.joined, (VOLTAGE, Cable.CONDUCTANCE, Cable.CURRENT))
        self.set(Carried.HALF_STEP, solver.half_step(*given))
        if COUPLING in self.request.network.constants:
            self.set(Cable.COUPLING_FACTOR, solver.coupling_factor(self.joined(Cable.NOISE)))

    def _running(self) -> Tensor:
        """[episodes, 1]; to be called once in each step."""
        pending = self.joined(Tally.SPIKE_COUNT)[:, : self.request.network.n_outputs] == 0
        running = pending.any(1, keepdim=True)
        if self._deciders is None:
            return running
        decided = ~pending.gather(1, self._deciders[:, None])
        self._waited = decided.long() + self._waited
        return running & (self._waited <= self.request.last_steps)

    def _at_rest(self, group: Group) -> Tensors:
        network = self.request.network
        like = network.input_weight
        shape = self.request.episodes, len(group.neurons)
        values = {key: like.new_full(shape, value) for key, value in group.model.rest().items()}
        starting = self.circuit.starting_given(network.n_outputs)
        for key in group.model.given():
            start = starting[key][group.neurons] if key in starting else 0.0
            values[key] = torch.as_tensor(start).to(like).expand(shape).clone()
        values[Tally.RUNNING] = like.new_ones(shape, dtype=torch.bool)
        values[Tally.SPIKE_COUNT] = like.new_zeros(shape, dtype=torch.int64)
        values[Tally.FIRST_FAULT] = like.new_zeros(shape)
        values[Tally.HEALTHY_STEPS] = like.new_zeros(shape, dtype=torch.int64)
        return values


def eager_step(model: StepModel, stage: int, _: Tensors) -> Step:
    """Where the equations hold a 0/0, it runs them as a compiled engine has rewritten them."""
    arguments = [*model.rest(), *model.given()]
    results: list[Key] = []

    def flat_step(*values: Value) -> list[Value]:
        new = model.stages[stage](dict(zip(arguments, values, strict=True)))
        results[:] = new
        return list(new.values())

    guarded = with_limits(flat_step, len(arguments))

    def rewritten(values: Tensors) -> Tensors:
        new = guarded(*(values[key] for key in arguments))
        return dict(zip(results, (x.expand_as(values[VOLTAGE]) for x in new), strict=True))

    advance = model.stages[stage] if guarded is flat_step else rewritten
    return functools.partial(_tallied, advance, model.noise.ends_at_spike)


def _tallied(advance: Step, until_first_spike: bool, values: Tensors) -> Tensors:
    """The shared step, with its spikes and faults counted in the episodes that are running."""
    running = values[Tally.RUNNING]
    count = values[Tally.SPIKE_COUNT]
    eligible = running & (count == 0) if until_first_spike else running
    gain = values[Given.ELIGIBILITY_GAIN] * eligible
    new = advance(values | {Given.ELIGIBILITY_GAIN: gain})

    if Result.SPIKED in new:
        spiked = new.pop(Result.SPIKED) & running
        new[Tally.EVENT] = torch.where(spiked, new.pop(Result.SPIKE_OFFSET), math.inf)
        new[Tally.SPIKE_COUNT] = count + spiked

    if Result.FAULT in new:
        fault = values[Tally.FIRST_FAULT]
        fault = torch.where((fault > 0) | ~running, fault, new.pop(Result.FAULT))
        new[Tally.FIRST_FAULT] = fault
        new[Tally.HEALTHY_STEPS] = values[Tally.HEALTHY_STEPS] + (fault == 0)
    return new
