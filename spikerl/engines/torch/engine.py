"""The engine made of torch operations, for any device and either float width."""

import dataclasses
from collections.abc import Callable

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit
from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.request import Request
from spikerl.engines.rollout import LoggedSpikes, Response, padded
from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import VOLTAGE
from spikerl.engines.torch.compiling import Step, Tensors, compiled
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.engines.torch.neurons import Tally, eager_step
from spikerl.engines.torch.noise import CHUNK
from spikerl.engines.torch.simulation import Simulation
from spikerl.models import Neuron, Synapse

_HELD = 2**22  # steps times episodes times neurons, between two waits for the device


class TorchEngine:
    """Serves one Simulator. With `compile`, training's step runs through torch.compile."""

    delivery = TorchDelivery()

    def __init__(self, compile: bool = False) -> None:
        self.compile = compile
        self._compiled: dict[str, Step] = {}
        self._keeps_plan = False
        self._circuits: dict[bool, Circuit] = {}  # by whether the inputs vary

    def __reduce__(self) -> tuple[type, tuple[bool]]:
        return TorchEngine, (self.compile,)

    def keep_plan(self) -> None:
        self._keeps_plan = True

    @torch.no_grad()
    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        # Figures and evaluations are too short to repay a compilation.
        make_step = self._compiled_step if self.compile and request.eligibility else eager_step
        simulation = Simulation(request, self._circuit(request), make_step)
        chunks = _HELD // (CHUNK * request.episodes * request.network.n_compartments)
        steps_at_once = CHUNK * min(8, max(1, chunks))
        somata = slice(request.network.n_neurons)
        logs = []
        for stretch in request.stretches():
            simulation.begin(request.inputs.stretch(stretch))
            for start in range(0, len(stretch), steps_at_once):
                steps = stretch[start : start + steps_at_once]
                counts = simulation.neurons.joined(Tally.SPIKE_COUNT)[:, somata]
                logs.append(_logged(request, simulation.advance(steps), counts, steps.start))
                simulation.neurons.check()
                if steps.stop < request.steps:
                    report(steps.stop / request.steps)
            simulation.end_stretch()
        times = padded(logs, simulation.neurons.joined(VOLTAGE)[:, somata].to(request.time_type))
        return Response(times, simulation.eligibility(), simulation.recorded(), simulation.state())

    def _circuit(self, request: Request) -> Circuit:
        if not self._keeps_plan:
            return Circuit(request)
        if request.inputs.varying not in self._circuits:
            self._circuits[request.inputs.varying] = Circuit(request)
        return self._circuits[request.inputs.varying]

    def _compiled_step(self, model: StepModel, stage: int, example: Tensors) -> Step:
        key = repr((_settings(model), stage, example[VOLTAGE].dtype, example[VOLTAGE].device))
        if key not in self._compiled:
            self._compiled[key] = compiled(eager_step(model, stage, example), example)
        return self._compiled[key]


def _settings(part: object) -> object:
    """Of a step or a part of it, with a fingerprint in place of each neuron and synapse."""
    if isinstance(part, Neuron | Synapse):
        return fingerprint(part)
    if dataclasses.is_dataclass(part):
        return [_settings(getattr(part, each.name)) for each in dataclasses.fields(part)]
    if isinstance(part, tuple):
        return [_settings(each) for each in part]
    return part


def _logged(request: Request, events: Tensor, counts: Tensor, start: int) -> LoggedSpikes:
    """From [steps, episodes, neurons] of events from that step on, and the counts before them."""
    offsets = events[..., : request.network.n_neurons].flatten(1)
    fired = offsets.isfinite()
    ranks = fired.cumsum(0, dtype=torch.int32) + (counts.flatten() - 1).int()
    if not request.all_spikes:
        fired &= ranks == 0
    step, train = fired.nonzero(as_tuple=True)
    times = (step + request.clock[start]).double() * request.dt + offsets[step, train]
    return LoggedSpikes(train, ranks[step, train], times)
