"""The contract between a neuron model and the engines."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import torch

from spikerl.errors import InputError, check_number, explain

# A tensor under the torch engine, a traced expression under the fused one, or a plain float.
Value = Any
Variables = tuple[Value, ...]


class Neuron(ABC):
    """A point neuron, in mV from rest, ms, µA/cm², mS/cm² and µF/cm².

        capacitance * dv/dt = current - conductance * v + synaptic input + noise
                      dx/dt = drive - decay * x            for every other variable x

    Any equation fits, with a conductance or decay of 0.0; naming its linear part lets the
    exponential integrator take long steps. Methods receive the variables in the order of
    `variables`. They may use arithmetic, comparisons and elementwise torch functions (exp, log,
    sqrt, tanh, sigmoid, abs, clamp, minimum, maximum, where), but no `if` on a variable.
    """

    variables: ClassVar[tuple[str, ...]] = ("v",)  # the voltage comes first
    # Outside these ranges the integration has failed, even if the numbers are still finite.
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    longest_dt: ClassVar[Mapping[str, float]] = {}  # ms, by integrator; longer steps are refused

    capacitance: float = 1.0  # µF/cm²
    threshold: float = 27.0  # mV; an upward crossing is a spike
    hysteresis: float = 7.0  # mV below the threshold that v must fall before it can fire again
    refractory: float = 0.0  # ms for which v is held after a spike

    def __post_init__(self) -> None:
        check_number("capacitance", self.capacitance, above=0)
        check_number("hysteresis", self.hysteresis, least=0)
        check_number("refractory", self.refractory, least=0, most=100)

    def rest(self) -> tuple[float, ...]:
        """The variables at the start of every episode."""
        return (0.0,) * len(self.variables)

    @abstractmethod
    def membrane(self, *variables: Any, **_: Any) -> tuple[Value, Value]:
        """The neuron's own (current, conductance)."""

    def kinetics(self, *variables: Any, **_: Any) -> tuple[tuple[Value, Value], ...]:
        """One (drive, decay) pair for each variable after the voltage."""
        return ()

    def reset(self, *variables: Any, **_: Any) -> Variables:
        """The variables just after a spike."""
        return variables


def check_equations(neuron: Neuron) -> None:
    """Try a neuron's methods once, so that a mistake in them is named before any simulation."""
    count = len(neuron.variables)

    def result(method: str, length: int, form: str, *variables: Value) -> Any:
        name = f"{type(neuron).__name__}.{method}"
        try:
            values = getattr(neuron, method)(*variables)
        except Exception as error:
            raise InputError(f"{name} raised {explain(error)}") from error
        if not _has_length(values, length) or (
            method == "kinetics" and not all(_has_length(pair, 2) for pair in values)
        ):
            raise InputError(f"{name} must return {form}; its variables are {neuron.variables}.")
        return values

    rest = result("rest", count, "a tuple with each variable's value")
    state = [torch.full((2,), float(value), device="cpu") for value in rest]
    result("membrane", 2, "(current, conductance)", *state)
    result("kinetics", count - 1, "((drive, decay), ...) for the variables after the first", *state)
    result("reset", count, "a tuple with each variable's value", *state)


def _has_length(values: object, length: int) -> bool:
    return isinstance(values, tuple | list) and len(values) == length
