"""Refuses a simulation that cannot fit in memory, before it starts."""

from spikerl.engines.request import Request
from spikerl.engines.taps import USUAL_REACH, Taps
from spikerl.errors import InputError
from spikerl.memory import available_memory
from spikerl.models import distinct

_USUAL_RATE = 0.02  # spikes per ms of the fastest neuron, at the least
_SURE_TO_FIT = 2e8  # bytes


def needed_bytes(request: Request) -> dict[str, float]:
    """What grows with the duration or the batch, by the advice that would lower it."""
    network = request.network
    trains = request.episodes * network.n_neurons
    compartments = request.episodes * network.n_compartments
    width = network.input_weight.element_size()
    needs: dict[str, float] = {}
    if request.all_spikes:
        advice = "its spikes: lower sim.duration, or the number of episodes"
        needs[advice] = trains * 8 * _USUAL_RATE * request.steps * request.dt
    if (sampling := request.sampling) is not None:
        advice = (
            "its samples: give record=spikerl.Record(...) fewer neurons or a longer `every`, or "
            "lower sim.duration"
        )
        samples = len(sampling.steps) * len(sampling.neurons) * len(sampling.variables)
        needs[advice] = request.episodes * samples * width
    if request.bins:
        advice = "its eligibility: raise sim.bin, or lower sim.duration or train.batch_size"
        totals = 4 + 2 * len(network.connections)  # and the copies that weighting them takes
        needs[advice] = compartments * request.bins * totals * width
    if request.by_synapse:
        advice = "its eligibility: set eligibility=False or sim.bin, or lower train.batch_size"
        weights = Taps.needed(network) * len(network.post)
        if request.inputs.varying and not request.inputs.direct:
            weights += network.input_weight.numel()
        needs[advice] = max(16, request.episodes) * weights * width
    if network.delay is not None and not network.delay.is_cpu:
        advice = "the history of its receptors: shorten the delays, or lower the number of episodes"
        depth = min(float(network.delay.max()) / request.dt, max(request.clock.stop, USUAL_REACH))
        needs[advice] = compartments * depth * len(distinct(network.synapse_models())) * width
    return needs


def check_fits(request: Request) -> None:
    needs = needed_bytes(request)
    total = sum(needs.values())
    if total < _SURE_TO_FIT:
        return
    available = available_memory(request.network.input_weight.device)
    if total > available:
        raise InputError(
            f"This simulation needs about {total / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. Most is for "
            f"{max(needs, key=needs.__getitem__)}."
        )
