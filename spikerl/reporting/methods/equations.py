"""A model's equations as text. They are traced from its code, so they are what is simulated."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from spikerl.errors import InputError
from spikerl.exchange.brian2.expressions import assignments
from spikerl.models import Neuron, Synapse, Value, with_constants
from spikerl.models.channels.cell import Cell, channel_currents
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.tracing.symbols import Symbol

Model = TypeVar("Model", Neuron, Synapse)
Named = Mapping[str, Value]

_LONGEST_REPEATED = 12  # characters of a shared part that is written out wherever it is used
# Its code shares exponentials for speed, past recognition. A test holds these lines to it.
_SQUID_AXON = [
    "I_own = g_na*m**3*h*(v_na - v) + g_k*n**4*(v_k - v) + g_leak*(v_leak - v)",
    "u = clip(v, -70, inf)",
    "alpha_m = 1/exprel(2.5 - 0.1*u)",
    "beta_m = 4*exp(-u/18)",
    "alpha_h = 0.07*exp(-u/20)",
    "beta_h = 1/(exp(3 - 0.1*u) + 1)",
    "alpha_n = 0.1/exprel(1 - 0.1*u)",
    "beta_n = 0.125*exp(-clip(v, -550, inf)/80)",
    *(f"d{x}/dt = alpha_{x}*(1 - {x}) - beta_{x}*{x}" for x in "mhn"),
]


def cell_equations(neuron: Neuron, constants: Sequence[str]) -> list[str]:
    """The cell's own current I_own, and the slopes of its variables other than the voltage."""
    if type(neuron) is HodgkinHuxley:
        return _SQUID_AXON

    def named(model: Neuron, v: Value, *others: Value) -> Named:
        if isinstance(model, Cell) and type(model).membrane is Cell.membrane:
            currents = {f"I_{name}": x for name, x in channel_currents(model, v, *others).items()}
        else:
            current, conductance = model.membrane(v, *others)
            currents = {"I_own": current - conductance * v}
        return currents | _slopes(model.variables[1:], others, model.kinetics(v, *others))

    lines = equations(named, neuron, neuron.variables, constants)
    currents = [line.partition(" = ")[0] for line in lines if line.startswith("I_")]
    if currents and currents != ["I_own"]:
        lines.append(f"I_own = {' + '.join(currents)}")
    return lines + _gate_equations(lines)


def synapse_equations(synapse: Synapse, constants: Sequence[str]) -> list[str]:
    def named(model: Synapse, *state: Value) -> Named:
        slopes = _slopes(model.variables, state, model.kinetics(*state))
        return slopes | {"r": model.output(*state)}

    lines = equations(named, synapse, synapse.variables, constants)
    return lines + _gate_equations(lines)


def equations(
    function: Callable[..., Named], model: Model, variables: Sequence[str], constants: Sequence[str]
) -> list[str]:
    """Of `function(model, *variables)`, with the constants by name if the model's code allows."""
    free = [name for name in constants if name not in variables]
    lines = _traced(function, model, variables, free)
    if lines is None:
        lines = _traced(function, model, variables, [])
    return ["(see the model's own code)"] if lines is None else lines


def _traced(
    function: Callable[..., Named], model: Model, variables: Sequence[str], constants: Sequence[str]
) -> list[str] | None:
    def of_symbols(*symbols: Value) -> Named:
        symbolic = with_constants(model, dict(zip(constants, symbols, strict=False)))
        return function(symbolic, *symbols[len(constants) :])

    try:
        lines = assignments(of_symbols, [*constants, *variables], itertools.count(1))
    except (InputError, ValueError):
        return None
    return [f"{name} = {text}" for name, text in _with_fewer_parts(lines)]


def _slopes(
    names: Sequence[str], state: Sequence[Value], pairs: Sequence[tuple[Value, Value]]
) -> dict[str, Value]:
    """A gate that was written by its opening and closing rates is given by those."""
    named = {}
    for name, x, (drive, decay) in zip(names, state, pairs, strict=True):
        if (closing := _other_term(decay, drive)) is not None:
            named[f"alpha_{name}"] = drive
            named[f"beta_{name}"] = closing
        else:
            named[f"d{name}/dt"] = drive - decay * x
    return named


def _other_term(total: Value, term: Value) -> Symbol | None:
    """b, if the total was computed as term + b."""
    if not (isinstance(total, Symbol) and isinstance(term, Symbol)):
        return None
    operation, *operands = total.tape.instructions[total.index]
    if operation == "add" and operands[0] == term.index:
        return total.tape.symbol(operands[1])
    return None


def _gate_equations(lines: Sequence[str]) -> list[str]:
    gates = re.findall(r"^alpha_(\w+) =", "\n".join(lines), re.MULTILINE)
    return [f"d{x}/dt = alpha_{x}*(1 - {x}) - beta_{x}*{x}" for x in gates]


def _with_fewer_parts(lines: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """Shared parts that are short or used once are written out. The others become u1, u2, ..."""
    taken = set(_words(str(lines)))
    free_names = (f"u{k}" for k in itertools.count(1) if f"u{k}" not in taken)
    parts = dict[str, str]()
    kept = []
    for name, own_text in lines:
        text = re.sub(r"^0 - (?=[\w*/]+$)", "-", _with_parts(own_text, parts))
        if not re.fullmatch(r"part\d+", name):
            kept.append((name, text))
            continue
        uses = [k for k, (_, other) in enumerate(lines) if name in _words(other)]
        overwritten = {earlier for earlier, _ in lines[: uses[-1]]}
        is_whole_result = len(uses) == 1 and lines[uses[0]][1] == name
        is_brief = is_whole_result or len(text) <= _LONGEST_REPEATED
        if is_brief and overwritten.isdisjoint(_words(text)):
            parts[name] = text
        else:
            parts[name] = next(free_names)
            kept.append((parts[name], text))
    return kept


def _with_parts(text: str, parts: Mapping[str, str]) -> str:
    def bracketed(word: re.Match[str]) -> str:
        part = parts.get(word[0], word[0])
        return part if re.fullmatch(r"\w+", part) else f"({part})"

    return parts.get(text) or re.sub(r"\w+", bracketed, text)


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)
