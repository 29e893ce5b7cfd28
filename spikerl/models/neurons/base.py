"""The contract between a neuron model and the engines."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import torch

from spikerl.errors import InputError, check_number, explain

# A tensor under the torch engine, a traced expression under the fused one, or a plain float.
Value = Any
Variables = tuple[Value, ...]


class Neuron(ABC):
    """A point neuron, in mV, ms, µA/cm², mS/cm² and µF/cm².

        capacitance * dv/dt = current - conductance * v + synaptic input + noise
                      dx/dt = drive - decay * x            for every other variable x

    The voltage may count from rest or be absolute: synapses reverse relative to `resting_voltage`.
    Any equation fits, with a conductance or decay of 0.0; naming its linear part lets the
    exponential integrator take long steps. Methods receive the variables in the order of
    `variables`. They may use arithmetic, comparisons and elementwise torch functions (exp, log,
    sqrt, tanh, sigmoid, abs, clamp, minimum, maximum, where), but no `if` on a variable.
    """

    variables: ClassVar[tuple[str, ...]] = ("v",)  # the voltage comes first
    # Outside these ranges the integration has failed, even if the numbers are still finite.
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    longest_dt: ClassVar[Mapping[str, float]] = {}  # ms, by integrator; longer steps are refused
    # The physical range of constants that learn. Without an entry, a name like g_k is a
    # conductance and at least 0, and any other is free.
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}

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

    @property
    def resting_voltage(self) -> float:
        """mV. Override it if episodes start away from rest."""
        return float(self.rest()[0])

    def check(self) -> None:  # noqa: B027
        """Refuse constants that cannot be meant."""

    @abstractmethod
    def membrane(self, *variables: Any, **_: Any) -> tuple[Value, Value]:
        """The neuron's own (current, conductance)."""

    def kinetics(self, *variables: Any, **_: Any) -> tuple[tuple[Value, Value], ...]:
        """One (drive, decay) pair for each variable after the voltage."""
        return ()

    def reset(self, *variables: Any, **_: Any) -> Variables:
        """The variables just after a spike, from those at the threshold."""
        return variables

    def upswing(self, v: Value, span: float) -> tuple[Value, Value] | None:
        """For a term that blows up to the spike, left out of `membrane` and solved exactly.

        Returns v after `span` ms of that term alone, and the ms in which it reaches the threshold.
        """
        return None


def exprel(x: Value) -> Value:
    """(exp(x) - 1) / x, which is 1 at 0. The rate a x / (exp(x) - 1) is a / exprel(x)."""
    x = torch.as_tensor(x, dtype=torch.float64) if isinstance(x, int | float) else x
    near_zero = x * x < 0.04  # the quotient loses its digits there
    series = 1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720))))
    return torch.where(near_zero, series, torch.exp(x) - 1) / torch.where(near_zero, 1.0, x)


def probe_state(values: Iterable[float]) -> list[torch.Tensor]:
    """Variables to try a model's methods on."""
    return [torch.full((2,), float(value), device="cpu") for value in values]


def check_equations(neuron: Neuron) -> None:
    """Try a neuron's methods once, so that a mistake in them is named before any simulation."""
    count, form = len(neuron.variables), "a tuple with each variable's value"
    rest = check_method(neuron, "rest", count, form)
    state = probe_state(rest)
    check_method(neuron, "membrane", 2, "(current, conductance)", *state)
    pairs = "((drive, decay), ...) for the variables after the first"
    check_method(neuron, "kinetics", count - 1, pairs, *state)
    check_method(neuron, "reset", count, form, *state)


def check_method(model: Any, method: str, length: int | None, form: str, *variables: Value) -> Any:
    """Its result, which must be a tuple of this length or, for None, no tuple."""
    name = f"{type(model).__name__}.{method}"
    try:
        values = getattr(model, method)(*variables)
    except Exception as error:
        raise InputError(f"{name} raised {explain(error)}") from error
    fits = not isinstance(values, tuple | list) if length is None else _has_length(values, length)
    if not fits or (method == "kinetics" and not all(_has_length(pair, 2) for pair in values)):
        raise InputError(f"{name} must return {form}; its variables are {model.variables}.")
    return values


def _has_length(values: object, length: int) -> bool:
    return isinstance(values, tuple | list) and len(values) == length


def first_alike(models: Sequence[Any], model: Any) -> int:
    """The index of the first of the models that is this one, or has its class and attributes."""

    def alike(other: Any) -> bool:
        try:
            return other is model or (type(other) is type(model) and vars(other) == vars(model))
        except (ValueError, RuntimeError):  # arrays among them
            return False

    return next(index for index, other in enumerate(models) if alike(other))


def distinct(models: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(model for k, model in enumerate(models) if first_alike(models, model) == k)
