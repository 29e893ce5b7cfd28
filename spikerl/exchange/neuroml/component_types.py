"""The types of component: those of NeuroML's standard, and a file's own ComponentTypes."""

import re
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from spikerl.errors import InputError
from spikerl.exchange.neuroml.units import in_si

Cases = list[tuple[str | None, str]]  # (condition, value); the first that holds counts
_DECLARATIONS = "Requirement", "Exposure", "Child", "Children", "Text"


@dataclass(frozen=True)
class ComponentType:
    parameters: dict[str, str | None] = field(default_factory=dict)  # with their dimensions
    derived: dict[str, Cases] = field(default_factory=dict)  # a value may be @child/exposure
    start: dict[str, str] = field(default_factory=dict)  # of each state variable
    slopes: dict[str, str] = field(default_factory=dict)
    fixed: dict[str, Cases] = field(default_factory=dict)  # constants, which subtypes inherit
    floored: bool = False  # its state stays at 0 or above


def _standard(parameters: str = "", state: tuple[str, ...] = (), **derived: str) -> ComponentType:
    """`parameters` is name:dimension, and `state` is (name, start, slope)."""
    return ComponentType(
        {name: unit for name, _, unit in (each.partition(":") for each in parameters.split())},
        {name: [(None, value)] for name, value in derived.items()},
        {state[0]: state[1]} if state else {},
        {state[0]: state[2]} if state else {},
    )


def _gate(*parts: dict[str, str]) -> ComponentType:
    derived = {name: value for part in parts for name, value in part.items()}
    state = ("q", "inf", "(inf - q) / tau") if "tau" in derived else ()
    derived.update(rateScale="@q10Settings[*]/q10", fcond="q ^ instances")
    return _standard("instances:none", state, **derived)


def _pool(parameter: str, influx: str, **derived: str) -> ComponentType:
    slope = f"{influx} - (concentration - restingConc) / decayConstant"
    state = "concentration", "initialConcentration", slope
    own = _standard(f"restingConc:concentration decayConstant:time {parameter}", state, **derived)
    start = own.start | {"extConcentration": "initialExtConcentration"}
    return ComponentType(own.parameters, own.derived, start, own.slopes, floored=True)


def _hays_pool() -> ComponentType:
    """Hay et al.'s (2011). It is no standard type, but published cells leave it undefined."""
    slope = "iCa / surfaceArea * gamma / (2 * 96485.3 * depth) - (concentration - minCai) / decay"
    state = "concentration", "initialConcentration", slope
    own = _standard("gamma:none minCai:concentration decay:time depth:length", state)
    start = own.start | {"extConcentration": "initialExtConcentration"}
    return ComponentType(own.parameters, own.derived, start, own.slopes)


_RATES = {"alpha": "@forwardRate/r", "beta": "@reverseRate/r", "inf": "alpha / (alpha + beta)"}
_RATES["tau"] = "1 / ((alpha + beta) * rateScale)"
_TAU = {"unscaled": "@timeCourse/t", "tau": "unscaled / rateScale"}
_INF = {"inf": "@steadyState/x"}
_SHAPES = {
    "Exp": "rate * exp(z)",
    "Sigmoid": "rate / (1 + exp(-z))",
    "ExpLinear": "rate / exprel(-z)",
}
_HH = "midpoint:voltage scale:voltage rate:"
_Z = "(v - midpoint) / scale"
_Q10 = "q10Factor:none experimentalTemp:temperature"
_WARMED = "(temperature - experimentalTemp)"
_SHELL = "4.18879020 * (radius ^ 3 - (radius - shellThickness) ^ 3)"
STANDARD = {
    **{f"HH{name}Rate": _standard(_HH + "per_time", z=_Z, r=x) for name, x in _SHAPES.items()},
    **{f"HH{name}Variable": _standard(_HH + "none", z=_Z, x=x) for name, x in _SHAPES.items()},
    "baseHHRate": _standard(_HH + "per_time"),
    "baseHHVariable": _standard(_HH + "none"),
    "fixedTimeCourse": _standard("tau:time", t="tau"),
    "q10Fixed": _standard("fixedQ10:none", q10="fixedQ10"),
    "q10ExpTemp": _standard(_Q10, q10=f"q10Factor ^ ({_WARMED} / 10)"),
    "q10ConductanceScaling": _standard(_Q10, factor=f"q10Factor ^ ({_WARMED} / 10)"),
    **dict.fromkeys(("gate", "baseGate"), _standard("instances:none")),
    "gateHHrates": _gate(_RATES),
    "gateHHratesTau": _gate(_RATES, _TAU),
    "gateHHratesInf": _gate(_RATES, _INF),
    "gateHHratesTauInf": _gate(_RATES, _TAU, _INF),
    "gateHHtauInf": _gate(_TAU, _INF),
    "gateHHInstantaneous": _gate(_INF, {"q": "inf"}),
    "fixedFactorConcentrationModel": _pool("rho:rho", "iCa / surfaceArea * rho"),
    "decayingPoolConcentrationModel": _pool(
        "shellThickness:length",
        "iCa / (2 * 96485.3 * shell)",
        shell=_SHELL,
        radius="sqrt(surfaceArea / 12.5663706)",
    ),
    "concentrationModelHayEtAl": _hays_pool(),
}
_ABSTRACT = re.compile(
    r"concentrationModel|baseQ10Settings|baseVoltage(Conc)?Dep(Rate|Time|Variable)"
    r"|baseConductanceScaling(CaDependent)?"
)


def component_type(name: str, root: Element, below: tuple[str, ...] = ()) -> ComponentType:
    own = {str(each.get("name")): each for each in root.findall("ComponentType")}
    if name not in own:
        if name not in STANDARD and not (below and _ABSTRACT.fullmatch(name)):
            raise InputError(f"The type {name} is not supported, or no included file defines it.")
        return STANDARD.get(name, ComponentType())
    if name in below:
        raise InputError(f"The ComponentType {name} extends itself.")
    base = own[name].get("extends")
    parent = component_type(base, root, (*below, name)) if base else ComponentType()
    parameters = dict(parent.parameters)
    fixed = dict(parent.fixed)
    dynamics = None
    for part in own[name]:
        if part.tag == "Parameter":
            parameters[attribute(part, "name")] = part.get("dimension")
        elif part.tag == "Constant":
            value = in_si(attribute(part, "value"), attribute(part, "name"), part.get("dimension"))
            fixed[attribute(part, "name")] = [(None, repr(value))]
        elif part.tag == "DerivedParameter":
            fixed[attribute(part, "name")] = [(None, attribute(part, "value"))]
        elif part.tag == "Dynamics":
            dynamics = part
        elif part.tag not in _DECLARATIONS:
            raise InputError(f"<{part.tag}>, in the ComponentType {name}, is not supported.")
    if dynamics is None:
        return ComponentType(
            parameters, parent.derived, parent.start, parent.slopes, fixed, parent.floored
        )
    return _with_dynamics(name, parameters, fixed, dynamics)


def _with_dynamics(
    name: str, parameters: dict[str, str | None], fixed: dict[str, Cases], dynamics: Element
) -> ComponentType:
    derived: dict[str, Cases] = {}
    start = dict[str, str]()
    slopes = dict[str, str]()
    floored = False
    for part in dynamics:
        if part.tag == "DerivedVariable" and part.get("reduce", "multiply") == "multiply":
            value = part.get("value") or "@" + attribute(part, "select")
            derived[attribute(part, "name")] = [(None, value)]
        elif part.tag == "ConditionalDerivedVariable":
            cases = [(case.get("condition"), attribute(case, "value")) for case in part]
            derived[attribute(part, "name")] = sorted(cases, key=lambda case: case[0] is None)
        elif part.tag == "StateVariable":
            start.setdefault(attribute(part, "name"), "0")
        elif part.tag == "TimeDerivative":
            slopes[attribute(part, "variable")] = attribute(part, "value")
        elif part.tag == "OnStart":
            start.update({attribute(x, "variable"): attribute(x, "value") for x in part})
        elif part.tag == "OnCondition" and _is_floor(part):
            floored = True
        else:
            raise InputError(f"<{part.tag}>, in the ComponentType {name}, is not supported.")
        if part.get("exposure", own := part.get("name")) != own:
            derived[attribute(part, "exposure")] = [(None, str(own))]
    return ComponentType(parameters, derived, start, slopes, fixed, floored)


def _is_floor(condition: Element) -> bool:
    test = re.fullmatch(r"\s*(\w+)\s*\.lt\.\s*0\s*", condition.get("test", ""))
    assigned = [(each.get("variable"), each.get("value")) for each in condition]
    return test is not None and assigned == [(test[1], "0")]


def attribute(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"{described(element)} has no {name}.")
    return value


def described(element: Element) -> str:
    label = element.get("id") or element.get("name")
    return f'<{element.tag}> "{label}"' if label else f"<{element.tag}>"
