"""The contract between a neuron model and the engines."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

import torch

from spikerl.errors import InputError, check_number, explain
from spikerl.models.tracing import Value

Variables = tuple[Value, ...]


ABSOLUTE_BELOW = -30.0  # mV: a cell that rests below this counts in absolute mV
USUAL_REST = -65.0  # absolute mV


class Unset(float):
    """A default that the cell's author did not choose: see `settled`."""


class Neuron(ABC):
    """A point neuron, in mV, ms, µA/cm², mS/cm² and µF/cm².

        capacitance * dv/dt = current - conductance * v + synaptic input + noise
                      dx/dt = drive - decay * x            for every other variable x

    Any equation fits, with a conductance or decay of 0.0; naming its linear part lets the
    exponential integrator take long steps. Methods receive the variables in the order of
    `variables`. They may use arithmetic, comparisons and elementwise torch functions, but no `if`
    on a variable. The voltage may count from rest or be absolute.

    Attributes:
        threshold: an upward crossing of these mV is a spike. Always set it.
        hysteresis: the mV below the threshold that v must fall before it can fire again. Unless it
            is set, that is 0 for a cell that resets, and otherwise a tenth of the way to rest.
        refractory: the ms for which a voltage that was reset is held. Without a reset, it is only
            the time in which no further spike is counted.
        voltage_offset: the absolute mV at which v is 0. Unless it is set, that is 0 for a cell that
            rests below -30 mV, and otherwise puts its rest at -65 mV.

    Example:
        >>> class Perfect(spikerl.Neuron):  # it integrates without a leak
        ...     threshold = 20.0
        ...
        ...     def membrane(self, v):
        ...         return 0.0, 0.0
        ...
        ...     def reset(self, v):
        ...         return (0.0,)
        >>> spikerl.current_clamp(Perfect(), [2.0], duration=50.0).rates.round()  # 20 mV in 10 ms
        array([100.])
    """

    variables: ClassVar[tuple[str, ...]] = ("v",)  # the voltage comes first
    variable_units: ClassVar[Mapping[str, str]] = {}  # of the others, such as mM, for `to_neo`
    # Outside these ranges the integration has failed, even if the numbers are still finite.
    bounds: ClassVar[Mapping[str, tuple[float, float]]] = {}
    longest_dt: ClassVar[Mapping[str, float]] = {}  # ms, by integrator; longer steps are refused
    # The physical range of constants that learn. Without an entry, a name like g_k is a
    # conductance and at least 0, and any other is free.
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}

    capacitance: float = 1.0  # µF/cm²
    threshold: float = Unset(27.0)
    hysteresis: float = Unset(7.0)
    refractory: float = 0.0
    voltage_offset: float | None = None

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
    def membrane(self, *variables: Value, **_: Value) -> tuple[Value, Value]:
        """The neuron's own (current, conductance)."""

    def kinetics(self, *variables: Value, **_: Value) -> tuple[tuple[Value, Value], ...]:
        """One (drive, decay) pair for each variable after the voltage."""
        return ()

    def reset(self, *variables: Value, **_: Value) -> Variables:
        """The variables just after a spike, from those at the threshold."""
        return variables

    def upswing(self, v: Value, span: float) -> tuple[Value, Value] | None:
        """For a term that blows up to the spike, left out of `membrane` and solved exactly.

        Returns v after `span` ms of that term alone, and the ms in which it reaches the threshold.
        """
        return None


def with_constants(model: Any, constants: Mapping[str, Value]) -> Any:
    """A copy whose constants are other values, such as one for each neuron."""
    if not constants:
        return model
    changed = copy.copy(model)
    for name, value in constants.items():
        object.__setattr__(changed, name, value)
    return changed


def voltage_offset(neuron: Neuron) -> float:
    if neuron.voltage_offset is not None:
        return neuron.voltage_offset
    rest = neuron.resting_voltage
    return 0.0 if rest < ABSOLUTE_BELOW else USUAL_REST - rest


def resets(neuron: Neuron, count: int | None = None) -> bool:
    """Whether a spike changes any of its first `count` variables."""
    state = probe_state(neuron.rest())
    return any(
        new is not old for new, old in zip(neuron.reset(*state), state[:count], strict=False)
    )


def settled(neuron: Neuron) -> Neuron:
    """With a threshold and a hysteresis that suit it, where its author set none."""
    own = {}
    threshold = neuron.threshold
    if isinstance(threshold, Unset) and neuron.resting_voltage < ABSOLUTE_BELOW:
        own["threshold"] = threshold = float(threshold) if resets(neuron, 1) else -20.0
    if isinstance(neuron.hysteresis, Unset):
        own["hysteresis"] = (
            0.0 if resets(neuron, 1) else abs(threshold - neuron.resting_voltage) / 10
        )
    return with_constants(neuron, own)


def probe_state(values: Iterable[float]) -> list[torch.Tensor]:
    """Variables to try a model's methods on."""
    return [torch.full((1,), float(value), device="cpu") for value in values]


def check_equations(neuron: Neuron) -> None:
    """Try a neuron's methods once, so that a mistake in them is named before any simulation."""
    count = len(neuron.variables)
    form = "a tuple with each variable's value"
    rest = check_method(neuron, "rest", count, form)
    if not all(math.isfinite(value) for value in rest):
        raise InputError(
            f"{type(neuron).__name__}.rest gives {tuple(map(float, rest))}. If a rate is 0/0 "
            "there, write x / (exp(x) - 1) as 1 / spikerl.exprel(x)."
        )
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
    if variables and _most_numbers(values) > 1:
        arrays = [key for key in dir(model) if _is_array(getattr(model, key, None))]
        raise InputError(
            f"{name} uses a constant of several numbers ({', '.join(arrays) or 'a global'}). Make "
            'it one number, and give each cell its own with Population(constants={"NAME": values}).'
        )
    return values


def _is_array(value: object) -> bool:
    return math.prod(getattr(value, "shape", ())) > 1


def _most_numbers(values: object) -> int:
    if isinstance(values, tuple | list):
        return max(map(_most_numbers, values), default=0)
    return math.prod(getattr(values, "shape", ()))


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
