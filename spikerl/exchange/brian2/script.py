"""Puts the script together: the model's code, and its numbers."""

import base64
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from spikerl.engines import InputSpikes, Simulator
from spikerl.engines.circuit import Circuit
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.request import Request
from spikerl.engines.simulator import plain_request
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.exchange.brian2.cells import CellCode
from spikerl.models import INPUT_CURRENT, Network

Arrays = dict[str, np.ndarray]


def brian2_script(
    network: Network, simulator: Simulator, batches: Iterable[tuple[Any, Any]]
) -> str:
    """`batches` has the inputs of the episodes to run, and each one's pattern."""
    inputs, patterns = zip(*batches, strict=True)
    request = plain_request(simulator, network, inputs[0][:1], TorchDelivery(), None)
    circuit, channel = Circuit(request), np.zeros(len(network.post), int)
    for projection in circuit.projections:
        channel[projection.synapses] = projection.channel
    post, pre = (end.numpy(force=True) for end in (network.post, network.pre))
    routes = np.unique(
        np.column_stack([channel, circuit.group[pre], circuit.group[post]]), axis=0
    ).tolist()
    groups = []
    for index, (neurons, model) in enumerate(circuit.groups):
        sources = [
            [s for c, s, t in routes if (c, t) == (k, index)] for k in range(len(circuit.channels))
        ]
        groups.append((neurons, CellCode(model, sources)))
    arrays = {"post": post, "pre": pre, "channel": channel, "pattern": np.concatenate(patterns)}
    named = {
        "weight": network.recurrent_weight,
        "delay": network.delay,
        "input_delay": network.input_delay,
    }
    named["input_weight"] = INPUT_CURRENT * network.reaching_weights()
    arrays.update({name: x.numpy(force=True) for name, x in named.items() if x is not None})
    arrays.update(noise_share=circuit.amplitude**2, levels=request.levels(range(request.steps)))
    arrays.update(_starting_values(network, circuit, groups) | _inputs(request, inputs))
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(
        loader=loader, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters["literal"] = ascii
    return templates.get_template("model.py.jinja").render(
        network=network, simulator=simulator, request=request, groups=groups, routes=routes,
        channels=circuit.channels, spikes=inputs[0] if isinstance(inputs[0], InputSpikes) else None,
        data=_packed(arrays),
    ) + "\n"  # fmt: skip


def _starting_values(network: Network, circuit: Circuit, groups: Any) -> Arrays:
    arrays, cells = {}, circuit.cell_values(network)
    for index, (neurons, code) in enumerate(groups):
        variables = {f"x{k}": name for k, name in enumerate(code.variables)}
        for key, name in (variables | code.stored).items():
            own = (
                cells[key].numpy(force=True)[neurons]
                if key in cells
                else np.full(len(neurons), np.nan)
            )
            arrays[f"start{index}_{name}"] = np.where(
                np.isnan(own), code.model.rest().get(key, 0.0), own
            )
    return arrays


def _inputs(request: Request, batches: Any) -> Arrays:
    """Those of each distinct episode, as rows with a time; and which of them each episode has."""
    known: dict[bytes, int] = {}
    rows, which = list[Any](), []
    for times, values in (each for batch in batches for each in _episodes(request, batch)):
        which.append(known.setdefault(times.tobytes() + values.tobytes(), len(known)))
        if len(known) > len(rows):
            rows.append((times, values))
    times, values = map(np.concatenate, zip(*rows, strict=True))
    bounds = np.cumsum([0, *(len(own) for own, _ in rows)])
    arrays = {
        "input_of": np.array(which),
        "input_bounds": bounds,
        "input_times": times,
        "input_values": values,
    }
    return arrays | ({"usual_rates": batches[0].usual_rates} if request.inputs.direct else {})


def _episodes(request: Request, batch: Any) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For spikes, their ms and channels. Otherwise the steps of the changes, and the new values."""
    for row in range(len(batch)):
        if isinstance(batch, InputSpikes):
            yield batch[[row]].events()[:0:-1]
            continue
        own = Currents(batch[row : row + 1], request.network, request.dt, request.steps)
        _, currents, frames = own.stretch(range(request.steps))
        values = currents[0].numpy(force=True) / INPUT_CURRENT
        changed = np.flatnonzero(np.r_[True, (values[1:] != values[:-1]).any(1)])
        yield frames.searchsorted(changed), values[changed]


def _packed(arrays: Any) -> str:
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    text = base64.b64encode(content.getvalue()).decode()
    return "\n".join(text[at : at + 100] for at in range(0, len(text), 100))
