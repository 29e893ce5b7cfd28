"""Refuses a simulation that cannot fit in memory, before it starts."""

from spikerl.engines.request import Request
from spikerl.errors import InputError
from spikerl.memory import available_memory

_USUAL_RATE = 0.02  # spikes per ms of the fastest neuron, at the least
_SURE_TO_FIT = 2e8  # bytes


def needed_bytes(request: Request) -> dict[str, float]:
    """What grows with the duration or the batch, by the advice that would lower it."""
    network, sampling = request.network, request.sampling
    trains, width = request.episodes * network.n_neurons, network.input_weight.element_size()
    spikes = 8 * _USUAL_RATE * request.steps * request.dt * request.all_spikes
    samples = sampling and len(sampling.steps) * len(sampling.neurons) * len(sampling.variables)
    sums = 4 + 2 * len(network.connections)  # and the copies that weighting them takes
    return {
        "its spikes: lower sim.duration, or the number of episodes": trains * spikes,
        "its samples: give record=spikerl.Record(...) fewer neurons or a longer `every`, or lower "
        "sim.duration": request.episodes * (samples or 0) * width,
        "its eligibility: raise sim.bin, or lower sim.duration or train.batch_size": (
            trains * request.bins * sums * width
        ),
        "its eligibility: set eligibility=False or sim.bin, or lower train.batch_size": (
            request.by_synapse * max(16, request.episodes) * len(network.post) * width
        ),
    }


def check_fits(request: Request) -> None:
    needs = needed_bytes(request)
    if (total := sum(needs.values())) < _SURE_TO_FIT:
        return
    largest = max(needs, key=needs.__getitem__)
    if total > (available := available_memory(request.network.input_weight.device)):
        raise InputError(
            f"This simulation needs about {total / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. Most is for {largest}."
        )
