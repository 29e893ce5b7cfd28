"""The contract between a synapse model and the engines."""

import itertools
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import torch

from spikerl.errors import InputError, check_number
from spikerl.models.neurons.base import (
    Neuron,
    Value,
    Variables,
    check_method,
    probe_state,
    voltage_offset,
)
from spikerl.models.tracing import trace

_NEGLIGIBLE = 1e-20  # cut to zero, before it becomes a slow denormal


class Spiking(NamedTuple):
    """What the presynaptic neuron did in a step. Times are in ms."""

    spiked: Value
    offset: Value  # from the start of the step to the spike, where there is one
    age_before: Value  # since the last spike, at the step's start
    age: Value  # the same at its end


@dataclass(frozen=True, kw_only=True)
class Synapse(ABC):
    """Turns a neuron's spikes into r(t); a synapse of weight w then passes I = |w| r (E - V).

        dx/dt = drive - decay * x        for every variable x, between spikes

    The variables belong to the presynaptic neuron, so its synapses of one model share them. Write
    the methods as a Neuron's: elementwise torch code, given the variables in order.

    Attributes:
        reversal: E of excitatory neurons, in mV from rest.
        inhibitory_reversal: E of inhibitory ones. With None they act as negative conductances,
            I = w r (reversal - V), as signed neurons always do.
        e_exc, e_inh: the same two in absolute mV, as papers give them. Each replaces the one above.

    Example:
        >>> class Decaying(spikerl.Synapse):
        ...     def kinetics(self, r):
        ...         return ((0.0, 1 / 5.0),)  # with a time constant of 5 ms
        ...
        ...     def spike(self, r):
        ...         return (r + 1,)
        >>> network = spikerl.Network(2, 3, synapse=Decaying())
    """

    variables: ClassVar[tuple[str, ...]] = ("r",)
    conducts: ClassVar[bool] = True  # if not, V stays at rest in E - V: a plain current
    electrical: ClassVar[bool] = False  # a gap junction, whose r is the presynaptic voltage

    reversal: float = 70.0
    inhibitory_reversal: float | None = -10.0
    e_exc: float | None = None
    e_inh: float | None = None

    def __post_init__(self) -> None:
        check_number("reversal", self.reversal)
        for name in ("e_exc", "e_inh"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), least=-150, most=150)
        if self.inhibitory_reversal is not None:
            check_number("inhibitory_reversal", self.inhibitory_reversal, most=self.reversal)
            if self.reversal <= 10 and self.inhibitory_reversal <= -55:
                raise InputError(
                    f"reversal={self.reversal:g} looks absolute, but it counts from rest. For "
                    f"a rest of -65 mV, use {self.reversal + 65:g}, and "
                    f"{self.inhibitory_reversal + 65:g} "
                    "for inhibitory_reversal. Or give absolute mV as e_exc and e_inh."
                )

    def rest(self) -> tuple[float, ...]:
        """The variables at the start of every episode."""
        return (0.0,) * len(self.variables)

    @abstractmethod
    def kinetics(self, *variables: Value, **_: Value) -> tuple[tuple[Value, Value], ...]:
        """One (drive, decay) pair for each variable, per ms."""

    @abstractmethod
    def spike(self, *variables: Value, **_: Value) -> Variables:
        """The variables just after a presynaptic spike."""

    def output(self, *variables: Value, **_: Value) -> Value:
        """r: by default, the first variable."""
        return variables[0]

    def unblocked(self, v: Value) -> Value:
        """The share that conducts at this postsynaptic voltage, in absolute mV."""
        return 1.0

    def reversal_from_rest(self, neuron: Neuron, inhibitory: bool) -> float:
        """E, in mV from that neuron's rest."""
        if (absolute := self.e_inh if inhibitory else self.e_exc) is not None:
            return absolute - voltage_offset(neuron) - neuron.resting_voltage
        return self.inhibitory_reversal or 0.0 if inhibitory else self.reversal

    @property
    def inhibits_by_reversal(self) -> bool:
        return self.inhibitory_reversal is not None or self.e_inh is not None

    @property
    def memory(self) -> float:
        """For how many ms `advance` reads the age of a spike."""
        return 0.0

    def advance(
        self, state: Variables, receptor: Value, spiking: Spiking, dt: float
    ) -> tuple[Variables, Value]:
        """The variables at the step's end, and the r to hold through the coming step."""
        left = torch.where(spiking.spiked, dt - spiking.offset, 0.0)
        state, jump = self._stepped(state, spiking.spiked, left, dt)
        state = tuple(torch.where(torch.abs(x) < _NEGLIGIBLE, 0.0, x) for x in state)
        # What the rest of this step should have passed comes with the next, so that a spike's
        # effect moves smoothly with its time and does not snap to the step.
        return state, self.output(*self._relaxed(state, dt / 2)) + jump * (left / dt)

    def _stepped(
        self, state: Variables, spiked: Value, left: Value, dt: float
    ) -> tuple[Variables, Value]:
        """The variables after a step with any spike `left` ms before its end, and r's jump."""
        before = self._relaxed(state, dt - left)
        after = self.spike(*before)
        jumped = tuple(torch.where(spiked, a, b) for a, b in zip(after, before, strict=True))
        return self._relaxed(jumped, left), self.output(*after) - self.output(*before)

    def _relaxed(self, state: Variables, span: Value) -> Variables:
        """Second order: the trapezoidal rule, with the rates at the span's middle."""

        def moved(rates_at: Variables, time: Value) -> Variables:
            pairs = zip(state, self.kinetics(*rates_at), strict=True)
            return tuple(x + (a - b * x) * (time / (1 + 0.5 * b * time)) for x, (a, b) in pairs)

        return moved(moved(state, 0.5 * span), span)


def check_synapse(synapse: Synapse) -> None:
    """Try a synapse's methods once, so that a mistake in them is named before any simulation."""
    if synapse.electrical:
        return
    count = len(synapse.variables)
    form = "a tuple with each variable's value"
    rest = check_method(synapse, "rest", count, form)
    state = probe_state(rest)
    check_method(synapse, "kinetics", count, "((drive, decay), ...) for each variable", *state)
    check_method(synapse, "spike", count, form, *state)
    check_method(synapse, "output", None, "one value", *state)
    check_method(synapse, "unblocked", None, "one value", *probe_state([-65.0]))


def resting_output(synapse: Synapse) -> float:
    state = (torch.tensor(x, dtype=torch.float64, device="cpu") for x in synapse.rest())
    return 0.0 if synapse.electrical else float(synapse.output(*state))


def steady_decay(synapse: Synapse) -> float | None:
    """The rate per ms at which r decays, if that is all that it does between spikes."""
    if (
        type(synapse).advance is not Synapse.advance
        or synapse.electrical
        or resting_output(synapse)
    ):
        return None
    count = len(synapse.variables)
    program = trace(lambda *x: [synapse.output(*x), *itertools.chain(*synapse.kinetics(*x))], count)
    (source, index, *_), *rates = (program.instructions[k] for k in program.results)
    if source != "argument" or rates[2 * index] != ("constant", 0.0):
        return None
    return rates[2 * index + 1][1] if rates[2 * index + 1][0] == "constant" else None


def check_decay_time(tau: float) -> None:
    check_number("tau", tau, least=0.5, most=5000)
