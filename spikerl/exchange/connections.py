"""A network's connections as tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from spikerl.models import INPUT_CURRENT, Network, voltage_offset

Rows = Iterator[Sequence[object]]


def connection_rows(network: Network) -> Rows:
    """A row for each synapse. That of a gap junction comes once for each direction."""
    yield (
        "source_population",
        "source_index",
        "source_neuron",
        "target_population",
        "target_index",
        "target_neuron",
        "synapse",
        "reversal_mV",
        "weight",
        "weight_unit",
        "delay_ms",
        "connection",
        *_site_heading(network),
    )
    places = _places(network)
    synapses = network.synapse_models()
    sites = _sites(network)
    population = network.per_neuron(range(len(network.spans)))[network.compartments.neuron]
    cells = [network.neuron_models()[k] for k in population]
    rests = {
        id(cell): cell.resting_voltage + voltage_offset(cell) for cell in network.neuron_models()
    }
    delays = network.recurrent_weight * 0 if network.delay is None else network.delay
    by_reversal = (network.sign < 0) & (not network.inhibits_by_negative_conductance())
    columns = (
        network.pre,
        network.post,
        network.connection,
        network.recurrent_weight,
        delays,
        by_reversal,
    )
    for pre, post, index, weight, delay, inhibits in zip(
        *(x.tolist() for x in columns), strict=True
    ):
        synapse = synapses[index]
        cell = cells[post]
        inhibits &= synapse.inhibits_by_reversal
        force = synapse.reversal_from_rest(cell, inhibits)
        reversal = f"{force + rests[id(cell)]:.6g}" if synapse.conducts else ""
        as_current = not (synapse.conducts or synapse.electrical)
        size = weight * (-force if inhibits else force) if as_current else weight
        yield (
            *places[pre],
            *places[post],
            type(synapse).__name__,
            reversal,
            f"{size:.8g}",
            "uA/cm^2" if as_current else "mS/cm^2",
            f"{delay:.7g}",
            index,
            *sites[post],
        )


def input_rows(network: Network) -> Rows:
    """A row for each input and each neuron that it reaches. A weight is for an input of 1."""
    yield (
        "input",
        "target_population",
        "target_index",
        "target_neuron",
        "weight",
        "weight_unit",
        "delay_ms",
        *_site_heading(network),
    )
    sites = _sites(network)
    weights = INPUT_CURRENT * network.reaching_weights().numpy(force=True)
    places = _places(network)
    mask = (
        np.ones(weights.shape)
        if network.input_mask is None
        else network.input_mask.numpy(force=True)
    )
    delays = np.zeros(weights.shape)
    if network.input_delay is not None:
        delays[:, : network.n_inputs] = network.input_delay.numpy(force=True)
    for neuron, column in np.argwhere(mask).tolist():
        source = "bias" if column == network.n_inputs else column
        cell = (neuron, column)
        values = f"{weights[cell]:.8g}", "uA/cm^2", f"{delays[cell]:.7g}"
        yield source, *places[neuron], *values, *sites[neuron]


def _places(network: Network) -> list[tuple[str, int, int]]:
    """For each compartment, those of its neuron."""
    places = [(name, k - span.start, k) for name, span in network.spans.items() for k in span]
    return [places[neuron] for neuron in network.compartments.neuron]


def _site_heading(network: Network) -> list[str]:
    return ["target_compartment"] if network.compartments.dendrites else []


def _sites(network: Network) -> list[list[int]]:
    """For each compartment, what stands under that heading."""
    has_dendrites = bool(network.compartments.dendrites)
    return [[site] if has_dendrites else [] for site in network.compartments.site.tolist()]
