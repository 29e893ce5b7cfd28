"""A neuron's or a synapse's constants and equations."""

import dataclasses
import inspect
import numbers
import re
from collections.abc import Sequence
from typing import Any

from spikerl.engines.step.drive import has_voltage_block
from spikerl.models import Neuron, Synapse, Value, probe_state, resets, voltage_offset
from spikerl.models.channels.cell import Cell
from spikerl.reporting.methods.equations import cell_equations, equations, synapse_equations

Section = dict[str, Any]  # of model.json

_UNITS = {
    r"g(_.*)?|a": "mS/cm²",
    r"[ve]_.*|reversal.*|threshold|hysteresis|slope|scale": "mV",
    r"tau.*|refractory|release|rise|recovery": "ms",
    r"capacitance": "µF/cm²",
    r"b": "µA/cm²",
    r"binding": "1/ms",
    r"magnesium|(rest|outside)_.*": "mM",
    r"depth_.*": "µm",
    r"area_.*": "µm²",
    r"temperature": "°C",
}
_REVERSALS = "reversal", "inhibitory_reversal", "e_exc", "e_inh"  # each connection gives its own
_SPIKE_RULES = "threshold", "hysteresis", "refractory"  # these are told apart


def describe_cell(neuron: Neuron) -> Section:
    def reset(model: Neuron, *state: Value) -> dict[str, Value]:
        return dict(zip(model.variables, model.reset(*state), strict=True))

    constants = _constants(neuron, leaving_out=_SPIKE_RULES)
    names = list(constants)
    constants.setdefault("capacitance", {"value": neuron.capacitance, "unit": "µF/cm²"})
    has_upswing = neuron.upswing(probe_state([0.0])[0], 0.1) is not None
    return {
        "model": type(neuron).__name__,
        "summary": summary(neuron),
        "constants": constants,
        "equations": [] if has_upswing else cell_equations(neuron, names),
        "reset": equations(reset, neuron, neuron.variables, names) if resets(neuron) else [],
        "start": dict(zip(neuron.variables, map(float, neuron.rest()), strict=True)),
        "resting_mv": float(neuron.resting_voltage),
        "offset_mv": float(voltage_offset(neuron)),
        "threshold_mv": float(neuron.threshold),
        "hysteresis_mv": float(neuron.hysteresis),
        "refractory_ms": float(neuron.refractory),
        "holds_voltage": resets(neuron, 1),
    }


def describe_synapse(synapse: Synapse) -> Section:
    def spike(model: Synapse, *state: Value) -> dict[str, Value]:
        return dict(zip(model.variables, model.spike(*state), strict=True))

    def block(model: Synapse, v: Value) -> dict[str, Value]:
        return {"B": model.unblocked(v)}

    constants = _constants(synapse, leaving_out=_REVERSALS)
    names = list(constants)
    section: Section = {"model": type(synapse).__name__, "constants": constants}
    if synapse.electrical or type(synapse).advance is not Synapse.advance:
        return section | {"summary": summary(synapse)}
    section["equations"] = synapse_equations(synapse, names)
    section["at_spike"] = equations(spike, synapse, synapse.variables, names)
    section["start"] = dict(zip(synapse.variables, map(float, synapse.rest()), strict=True))
    if has_voltage_block(synapse):
        section["block"] = equations(block, synapse, ["V"], names)
    return section


def _constants(model: Neuron | Synapse, leaving_out: Sequence[str]) -> Section:
    values = dict(vars(model))
    if dataclasses.is_dataclass(model):
        values = {field.name: getattr(model, field.name) for field in dataclasses.fields(model)}
    if isinstance(model, Cell):
        del values["v_start"]
    return {
        name: {"value": float(value), "unit": unit_of(model, name)}
        for name, value in values.items()
        if isinstance(value, numbers.Real) and name[0] != "_" and name not in leaving_out
    }


def unit_of(model: Neuron | Synapse, name: str) -> str:
    """By the names that the built-in models use. Only an AdEx cell's a and b have a unit."""
    if name in ("a", "b") and not hasattr(model, "tau_w"):
        return ""
    return next((unit for names, unit in _UNITS.items() if re.fullmatch(names, name)), "")


def summary(model: Neuron | Synapse) -> str:
    """The first paragraph of its class's own docstring."""
    text = inspect.cleandoc(vars(type(model)).get("__doc__") or "")
    is_generated = text.startswith(f"{type(model).__name__}(")  # by dataclass
    return "" if is_generated else " ".join(text.partition("\n\n")[0].replace("`", "").split())
