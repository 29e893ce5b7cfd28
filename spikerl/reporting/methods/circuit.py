"""A network's populations and connections, and how their values started."""

from collections.abc import Iterator, Sequence

import numpy as np

from spikerl.engines import Simulator
from spikerl.engines.step.drive import has_voltage_block
from spikerl.models import CompartmentalCell, Connection, Network, Neuron, Population, Synapse
from spikerl.models.description import topology_of
from spikerl.models.neurons.base import distinct, first_alike, settled
from spikerl.models.populations import starting_range
from spikerl.models.topologies import EdgeList, Full
from spikerl.models.weights import is_saved_as_a_list, joins_a_pair_twice
from spikerl.reporting.methods.compartments import (
    describe_compartmental,
    noisy_compartments,
    site_words,
)
from spikerl.reporting.methods.models import Section, describe_cell, describe_synapse


def describe_circuit(network: Network, simulator: Simulator, names: Sequence[str]) -> Section:
    """`names` are those of the connections, if they have any."""
    cells = distinct(network.neuron_models())
    connection = network.connection.numpy(force=True)
    present = np.unique(connection).tolist()
    synapses = distinct([network.synapse_models()[index] for index in present])
    connections = []
    for index in present:
        section = _connection(network, simulator, index)
        section["name"] = names[index] if names else ""
        section["synapse"] = first_alike(synapses, network.synapse_models()[index])
        connections.append(section)
    return {
        "cells": [_cell(cell, simulator) for cell in cells],
        "synapses": list(map(describe_synapse, synapses)),
        "populations": [_population(network, each, cells) for each in network.populations],
        "connections": connections,
        "start": list(_start(network)),
        "weights_file": _weights_file(network),
    }


def _cell(cell: Neuron, simulator: Simulator) -> Section:
    if isinstance(cell, CompartmentalCell):
        return describe_compartmental(cell)
    return describe_cell(cell if simulator.legacy_cells else settled(cell))


def _weights_file(network: Network) -> str:
    if not is_saved_as_a_list(network):
        return "Its `recurrent` is w, as [target, source]."
    text = "Its `recurrent_weight` lists each synapse's w, with its source in `recurrent_pre`"
    if joins_a_pair_twice(network):
        text += ", the number of its connection in `recurrent_connection`"
    return text + " and its target in `recurrent_post`."


def _population(network: Network, population: Population, cells: Sequence[Neuron]) -> Section:
    span = network.spans[population.name]
    inputs = population.inputs
    reached_by = {"no_bias": "all, no bias", "bias": "the bias"}.get(str(inputs), inputs)
    return {
        "name": population.name,
        "first": span.start,
        "size": len(span),
        "cell": first_alike(cells, population.neuron or network.neuron),
        "sign": population.sign,
        "noise": population.noise,
        "inputs": reached_by,
    }


def _connection(network: Network, simulator: Simulator, index: int) -> Section:
    own = (network.connection == index).cpu()
    post = network.post_neuron.cpu()[own].numpy()
    pre = network.pre.cpu()[own].numpy()
    connection = network.connections[index]
    return {
        "number": index,
        "source": _populations_of(network, pre),
        "target": _populations_of(network, post),
        "synapses": len(post),
        "wiring": _wiring(connection, post, pre) + _placing(network, connection),
        "current": list(_currents(network, simulator, index)),
        "learns": "weights" in network.learn and not connection.frozen,
        "starting_weights": _starting_weights(network, connection, own.numpy()),
        "delay_ms": _delay(network, index),
    }


def _populations_of(network: Network, neurons: np.ndarray) -> list[str]:
    spans = network.spans.items()
    return [name for name, span in spans if ((neurons >= span.start) & (neurons < span.stop)).any()]


def _wiring(connection: Connection, post: np.ndarray, pre: np.ndarray) -> str:
    topology = topology_of(connection)
    counts = np.unique(post, return_counts=True)[1]
    each = f"{_span(counts.min(), counts.max())} onto each neuron"
    if isinstance(topology, Full):
        but = " but for self-connections" if np.isin(post, pre).any() else ""
        return f"all to all{but}, {each}"
    if isinstance(topology, EdgeList) or not hasattr(topology, "__dataclass_fields__"):
        return each
    return f"{topology}, {each}"


def _placing(network: Network, connection: Connection) -> str:
    if connection.site is None or not network.compartments.dendrites:
        return ""
    if connection.contacts is None:
        return f"; for each pair, one in every compartment of {site_words(connection.site)}"
    most = "one" if connection.contacts == 1 else f"up to {connection.contacts:,}"
    return (
        f"; {most} for each pair, on {site_words(connection.site)}, in different compartments "
        "that were drawn with chances by their area"
    )


def _currents(network: Network, simulator: Simulator, index: int) -> Iterator[str]:
    """In µA/cm², for each sign of source and each model of target cell."""
    synapse = network.synapse_models()[index]
    if synapse.electrical:
        yield "w (V_pre − V_post)"
        return
    own = (network.connection == index).cpu()
    inhibits = network.inhibitory_by_reversal().cpu()[own].numpy() & synapse.inhibits_by_reversal
    targets = _populations_of(network, network.post_neuron.cpu()[own].numpy())
    cells = dict(zip(network.spans, network.neuron_models(), strict=True))
    for inhibitory in np.unique(inhibits).tolist():
        formulas = {name: _formula(synapse, cells[name], inhibitory, simulator) for name in targets}
        source = ""
        if inhibits.any() and not inhibits.all():
            source = " from inhibitory cells" if inhibitory else " from other cells"
        if len(set(formulas.values())) == 1:
            yield formulas[targets[0]] + source
        else:
            yield from (f"{formula}{source} onto {name}" for name, formula in formulas.items())


def _formula(synapse: Synapse, cell: Neuron, inhibitory: bool, simulator: Simulator) -> str:
    opened = "abs(w) r" if inhibitory else "w r"
    if has_voltage_block(synapse):
        opened += " B"
    force = synapse.reversal_from_rest(cell, inhibitory)
    if not synapse.conducts:
        return f"{opened} × {force:.6g} mV"
    reversal = force if simulator.legacy else force + cell.resting_voltage
    return f"{opened} ({reversal:.6g} mV − v)"


def _starting_weights(network: Network, connection: Connection, own: np.ndarray) -> str:
    start = network.start
    if start.weights_file is not None:
        return "from a file"
    if not connection.filled:
        return "0"
    terms = []
    if connection.weight is not None:
        low, high = starting_range("weight", connection.weight)
        if high:
            terms.append(_uniform(low, high))
    elif start.coupling:
        largest = start.coupling * (network.n_neurons - 1) / (network.n_neurons + network.n_inputs)
        terms.append(f"U[{largest / 2:.4g}, {largest:.4g}] / K")
    if start.spread and (network.sign.numpy(force=True)[own] == 0).any():
        terms.append(f"N(0, {start.spread:g}² / K)")
    text = " + ".join(terms) or "0"
    if terms and connection.filled < 1:
        text += f" for a random {connection.filled:.0%}, else 0"
    if terms and connection.reciprocal:
        text += ", the same in both directions"
    return text


def _delay(network: Network, index: int) -> str:
    delay = network.connections[index].delay
    if network.delay is None or network.synapse_models()[index].electrical:
        return ""
    return _uniform(*starting_range("delay", network.start.delay if delay is None else delay))


def _start(network: Network) -> Iterator[str]:
    start = network.start
    for population in network.populations:
        if sites := noisy_compartments(network, population):
            yield sites
        own = {**(population.initial or {}), **(population.constants or {})}
        for name, value in own.items():
            given = np.ravel(value)
            values = _span(given.min(), given.max())
            yield f"In {population.name}, each cell started with its own {name}: {values}."
    if start.weights_file is not None:
        yield f"The weights started from the file {start.weights_file}."
        return
    if start.earlier_runs:
        yield (
            "The hidden neurons started with the weights that they had learned in "
            f"{', then '.join(start.earlier_runs)}. So did the inputs and the outputs, where such "
            "a run had as many. The starting values given here are those of all other weights."
        )
    for name, scale in start.input_scales(network).items():
        is_hidden = network.spans[name].start >= network.n_outputs
        if scale and start.even_inputs and is_hidden:
            length = scale * (network.n_inputs / 3) ** 0.5
            yield (
                f"The input weights of each cell in {name} started as a vector of length "
                f"{length:.4g}, and these vectors pointed evenly in all directions."
            )
        elif scale:
            yield f"The input weights of {name} started from {_uniform(-scale, scale)}."
        elif network.populations[list(network.spans).index(name)].inputs not in ("none", "bias"):
            yield f"The input weights of {name} started at 0."
    if network.bias is not None:
        silenced = "" if start.direct else ", but those of the outputs at 0"
        yield f"The weights from the bias started at {network.bias:g}{silenced}."
    if network.input_delay is not None and start.input_delay is not None:
        delays = _uniform(*starting_range("input_delay", start.input_delay))
        yield f"The delays of input spikes started at {delays} ms."


def _uniform(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"U[{low:g}, {high:g}]"


def _span(low: float, high: float) -> str:
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
