"""The kernel's source: kernel.cu, and the model.h that is made for a circuit."""

import functools
import math
from pathlib import Path

import jinja2
import torch

from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import StepProgram, step_loss, trace_step
from spikerl.engines.cuda.slots import Slots

KERNEL = Path(__file__).with_name("kernel.cu")

_OF_NUMBERS = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "float({}) / {}",  # two conditions would be divided as integers
    "select": "{} ? {} : {}",
    "absolute": "fabsf({})",
    "exp2": "exp2f({})",
    "log": "logf({})",
    "sqrt": "sqrtf({})",
    "floor": "floorf({})",
}
_OF_CONDITIONS = {
    "less": "{} < {}",
    "less_equal": "{} <= {}",
    "equal": "{} == {}",
    "unequal": "{} != {}",
    "both": "{} && {}",
    "either": "{} || {}",
    "negate": "!{}",
}


def model_header(
    circuit: Circuit, slots: Slots, decay_rates: dict[int, float], threads: int, taps: int
) -> str:
    """`decay_rates` are per ms, of the synapse types with events. `threads` are a block's most."""
    first = circuit.models[0]
    constants = {
        "THREADS": threads,
        "GROUPS": len(circuit.groups),
        "MODELS": len(circuit.synapses),
        "TYPES": len(circuit.synapse_types),
        "TOTALS": len(circuit.totals),
        "STIMULI": len(first.drive.stimuli),
        "TAPS": taps,
        "DELAYED": int(taps > 1),
        "COLOURED": int(first.noise.tau > 0),
        "BINNED": int(first.eligibility.binned),
        "VARYING_INPUTS": int(first.eligibility.varying_inputs),
    }
    model_of = [each.model for each in circuit.synapse_types]
    losses = {model_of[k]: step_loss(rate, first.cell.dt) for k, rate in decay_rates.items()}
    return _template().render(
        constants=constants | slots.names,
        model_of=model_of,
        losses=[losses.get(model) for model in range(len(circuit.synapses))],
        steps=[_statements(trace_step(model, decay_rates), slots) for model in circuit.models],
    )


def _statements(step: StepProgram, slots: Slots) -> list[str]:
    """One for each instruction, and then one for each result."""
    statements = []
    for index, (operation, *operands) in enumerate(step.program.instructions):
        if operation == "argument":
            expression = f"x[{slots[step.arguments[operands[0]]]}]"
        elif operation == "constant":
            expression = _literal(operands[0])
        else:
            form = (_OF_NUMBERS | _OF_CONDITIONS)[operation]
            expression = form.format(*(f"t{operand}" for operand in operands))
        kind = "bool" if operation in _OF_CONDITIONS else "float"
        statements.append(f"const {kind} t{index} = {expression};")
    for key, index in zip(step.results, step.program.results, strict=True):
        statements.append(f"x[{slots[key]}] = t{index};")
    return statements


def _literal(number: float) -> str:
    single = float(torch.tensor(number, dtype=torch.float64, device="cpu").float())
    if math.isnan(single):
        return "NOT_A_NUMBER"
    if math.isinf(single):
        return "INFINITE" if single > 0 else "-INFINITE"
    return f"{single!r}f"


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["literal"] = _literal
    return environment.from_string(KERNEL.with_name("model.h.jinja").read_text(encoding="utf-8"))
