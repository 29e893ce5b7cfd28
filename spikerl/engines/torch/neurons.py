"""The torch engine's neurons: each group's values, and its step."""

import functools
import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit, Group
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel
from spikerl.engines.torch.compiling import Step
from spikerl.models.tracing import with_limits

MakeStep = Callable[[StepModel, dict[str, Tensor]], Step]


class Neurons:
    """Each group's values by name, each [episodes, the group's neurons]."""

    def __init__(self, request: Request, circuit: Circuit, make_step: MakeStep) -> None:
        self.request, self.circuit, self._make_step = request, circuit, make_step
        self.values = [self._at_rest(group) for group in circuit.groups]
        self._carried = [list(values) for values in self.values]
        self._steps: dict[int, Step] = {}
        like, deciders = request.network.input_weight, request.deciders
        self._deciders = None if deciders is None else deciders.to(like.device)
        self._waited: Any = 0  # steps since each episode's decider fired
        for name, values in circuit.cell_values(request.network).items():
            given = values.to(like)
            self.set(name, torch.where(given.isnan(), self.joined(name), given))
        for name, values in request.starting_values().items():
            if name in circuit.lasting:
                self.set(name, values.to(like))

    def joined(self, name: str) -> Tensor:
        """[episodes, neurons], with zeros for a group that has no such value."""
        parts = [v[name] if name in v else torch.zeros_like(v["x0"]) for v in self.values]
        return parts[0] if len(parts) == 1 else torch.cat(parts, 1)

    def receptors(self) -> list[Tensor]:
        return [self.joined(f"receptor{k}") for k in range(len(self.circuit.synapses))]

    def set(self, name: str, whole: Tensor) -> None:
        for values, (span, _) in zip(self.values, self.circuit.groups, strict=True):
            values[name] = whole if len(self.values) == 1 else whole[:, span.start : span.stop]

    def advance(self, step: int, given: dict[str, Tensor]) -> None:
        request = self.request
        if request.stop_early:
            given["running"] = self._running().expand_as(given["noise"])
        for name, whole in given.items():
            self.set(name, whole)
        for index, (values, group) in enumerate(zip(self.values, self.circuit.groups, strict=True)):
            if group.model.windowed and step == max(request.window_step, request.clock.start):
                values["awake"] = torch.ones_like(values["awake"])
            arguments = {name: values[name] for name in (*self._carried[index], *given)}
            if index not in self._steps:
                self._steps[index] = self._make_step(group.model, arguments)
            values.update(self._steps[index](arguments))

    def check(self) -> None:
        fault, steps = self.joined("first_fault"), self.joined("healthy_steps")
        if fault.any():
            first = torch.where(fault > 0, steps, self.request.steps).argmin()
            neuron, step = int(first) % fault.shape[1], int(steps.view(-1)[first])
            raise self.request.divergence(
                int(fault.view(-1)[first]), neuron, self.request.clock[step]
            )

    def _running(self) -> Tensor:
        """[episodes, 1]; to be called once in each step."""
        pending = self.joined("count")[:, : self.request.network.n_outputs] == 0
        running = pending.any(1, keepdim=True)
        if self._deciders is None:
            return running
        self._waited = self._waited + ~pending.gather(1, self._deciders[:, None])
        return running & (self._waited <= self.request.last_steps)

    def _at_rest(self, group: Group) -> dict[str, Tensor]:
        network, like, span = self.request.network, self.request.network.input_weight, group.neurons
        shape, own = (self.request.episodes, len(span)), slice(span.start, span.stop)
        each: dict[str, Any] = {"awake": [neuron >= network.n_outputs for neuron in span]}
        each.update(tracing=self.circuit.tracing[own], amplitude=self.circuit.amplitude[own])
        values = {name: like.new_full(shape, value) for name, value in group.model.rest().items()}
        for name in group.model.given():
            values[name] = torch.as_tensor(each.get(name, 0.0)).to(like).expand(shape).clone()
        for name in ("count", "healthy_steps"):
            values[name] = like.new_zeros(shape, dtype=torch.int64)
        running = like.new_ones(shape, dtype=torch.bool)
        return {**values, "first_fault": like.new_zeros(shape), "running": running}


def eager_step(model: StepModel, _: dict[str, Tensor]) -> Step:
    """Where the equations hold a 0/0, it runs them as the fused engine has rewritten them."""
    arguments, results = [*model.rest(), *model.given()], list[str]()

    def flat(*values: Any) -> list[Any]:
        new = model.advance(dict(zip(arguments, values, strict=True)))
        results[:] = new
        return list(new.values())

    def traced(values: dict[str, Tensor]) -> dict[str, Tensor]:
        new = guarded(*(values[name] for name in arguments))
        return dict(zip(results, (x.expand_as(values["x0"]) for x in new), strict=True))

    guarded = with_limits(flat, len(arguments))
    return functools.partial(step, model.advance if guarded is flat else traced, model.stop_traces)


def step(advance: Step, stop_traces: bool, values: dict[str, Tensor]) -> dict[str, Tensor]:
    """The shared step. `event` is a spike's offset within it, and infinity where there is none."""
    running, count, earlier = values["running"], values["count"], values["first_fault"]
    traced = running & (count == 0) if stop_traces else running
    new = advance({**values, "tracing": values["tracing"] * traced})
    spiked = new.pop("spiked") & running
    fault = torch.where((earlier > 0) | ~running, earlier, new.pop("fault"))
    new.update(event=torch.where(spiked, new.pop("offset"), math.inf), count=count + spiked)
    return new | {"first_fault": fault, "healthy_steps": values["healthy_steps"] + (fault == 0)}
