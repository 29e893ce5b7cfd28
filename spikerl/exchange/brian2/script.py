"""Puts the script together: the model's code, and its numbers."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from spikerl.engines import Inputs, InputSpikes, Simulator
from spikerl.engines.circuit import Circuit
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.request import Request
from spikerl.engines.simulator import plain_request
from spikerl.engines.step.keys import Variable
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.errors import InputError
from spikerl.exchange.brian2.cells import CellCode
from spikerl.models import INPUT_CURRENT, Network

Arrays = dict[str, np.ndarray]


def brian2_script(
    network: Network, simulator: Simulator, batches: Iterable[tuple[Inputs, ArrayLike, float]]
) -> str:
    """`batches` has the inputs of the episodes to run, each one's pattern, and their ms."""
    inputs, patterns, durations = zip(*batches, strict=True)
    simulator = replace(simulator, duration=max(durations))
    longest = inputs[np.argmax(durations)]
    if any(each.during is not None for each in simulator.stimuli):
        raise InputError(
            "A stimulus that is `during` a period cannot be exported: give it times in ms."
        )
    if network.compartments.has_cables:
        raise InputError(
            "Cells with dendrites cannot be exported to Brian2. to=table lists their synapses, "
            "each with its compartment."
        )
    request = plain_request(simulator, network, longest[:1], TorchDelivery(), None)
    circuit = Circuit(request)
    arrays = _wiring(network, circuit)

    # The synapses that are summed together, as (type, source group, target group).
    ends = circuit.group[arrays["pre"]], circuit.group[arrays["post"]]
    routes = np.unique(np.column_stack([arrays["channel"], *ends]), axis=0).tolist()
    groups = []
    for index, (neurons, model) in enumerate(circuit.groups):
        sources: list[list[int]] = [[] for _ in circuit.synapse_types]
        for synapse_type, source, target in routes:
            if target == index:
                sources[synapse_type].append(source)
        groups.append((neurons, CellCode(model, sources)))

    arrays["pattern"] = np.concatenate(patterns)
    arrays["duration"] = np.repeat(durations, list(map(len, inputs)))
    arrays["noise_share"] = circuit.noise_amplitude**2
    arrays["levels"] = request.levels(range(request.steps))
    arrays |= _starting_values(network, circuit, groups)
    arrays |= _inputs(request, inputs)
    script = _template().render(
        network=network,
        duration=simulator.duration,
        request=request,
        groups=groups,
        routes=routes,
        synapse_types=circuit.synapse_types,
        spikes=inputs[0] if isinstance(inputs[0], InputSpikes) else None,
        data=_packed(arrays),
    )
    return script + "\n"


def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["literal"] = ascii
    return templates.get_template("model.py.jinja")


def _wiring(network: Network, circuit: Circuit) -> Arrays:
    tensors = {
        "post": network.post,
        "pre": network.pre,
        "weight": network.recurrent_weight,
        "delay": network.delay,
        "input_delay": network.input_delay,
        "input_weight": INPUT_CURRENT * network.reaching_weights(),
    }
    arrays = {name: x.numpy(force=True) for name, x in tensors.items() if x is not None}
    arrays["channel"] = np.zeros(len(network.post), int)
    for projection in circuit.projections:
        arrays["channel"][projection.synapses] = projection.synapse_type
    return arrays


def _starting_values(
    network: Network, circuit: Circuit, groups: Sequence[tuple[range, CellCode]]
) -> Arrays:
    arrays = {}
    own_values = circuit.own_values(network)
    for index, (neurons, code) in enumerate(groups):
        rest = code.model.rest()
        for key in [*map(Variable, range(len(code.variables))), *code.stored]:
            own = np.full(len(neurons), np.nan)
            if key in own_values:
                own = own_values[key].numpy(force=True)[neurons]
            start = np.where(np.isnan(own), rest.get(key, 0.0), own)
            arrays[f"start{index}_{code.names[key]}"] = start
    return arrays


def _inputs(request: Request, batches: Sequence[Inputs]) -> Arrays:
    """Those of each distinct episode, as rows with a time; and which of them each episode has."""
    known: dict[bytes, int] = {}
    distinct: list[tuple[np.ndarray, np.ndarray]] = []
    input_of = []
    for batch in batches:
        for times, values in _episodes(request, batch):
            content = times.tobytes() + values.tobytes()
            if content not in known:
                known[content] = len(distinct)
                distinct.append((times, values))
            input_of.append(known[content])
    arrays = {
        "input_of": np.array(input_of),
        "input_bounds": np.cumsum([0, *(len(times) for times, _ in distinct)]),
        "input_times": np.concatenate([times for times, _ in distinct]),
        "input_values": np.concatenate([values for _, values in distinct]),
    }
    if isinstance(batches[0], InputSpikes):
        arrays["usual_rates"] = batches[0].usual_rates
    return arrays


def _episodes(request: Request, batch: Inputs) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For spikes, their ms and channels. Otherwise the steps of the changes, and the new values."""
    for row in range(len(batch)):
        if isinstance(batch, InputSpikes):
            _, channels, times = batch[[row]].events()
            yield times, channels
            continue
        currents = Currents(batch[row : row + 1], request.network, request.dt, request.steps)
        stretch = currents.stretch(range(request.steps))
        values = stretch.currents[0].numpy(force=True) / INPUT_CURRENT
        changed = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(1)])
        yield stretch.rows.searchsorted(changed), values[changed]


def _packed(arrays: Arrays) -> str:
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)  # type: ignore[arg-type]
    text = base64.b64encode(content.getvalue()).decode()
    return "\n".join(text[at : at + 100] for at in range(0, len(text), 100))
