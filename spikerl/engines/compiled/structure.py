"""What a plan depends on, and may change from one simulation to the next."""

from torch import Tensor

from spikerl.engines.fingerprints import fingerprint
from spikerl.engines.request import Request
from spikerl.models import Network, Neuron, Synapse


def models_and_options(request: Request, with_models: bool) -> object:
    """Compare these with ==. They hold ids, so keep the network and its populations alive."""
    network = request.network
    of_the_call = id(network), request.inputs.varying, request.inputs.direct, network.delay is None
    if not with_models:
        return of_the_call
    every: list[Neuron | Synapse] = [*network.neuron_models(), *network.synapse_models()]
    models = {id(model): model for model in every}
    return (
        of_the_call,
        network.learn,
        request.current_reversal,
        bool(network.negative_conductance),
        [id(population) for population in network.populations],
        [connection.frozen for connection in network.connections],
        [fingerprint(model) for model in models.values()],
    )


def wiring(network: Network) -> tuple[Tensor, ...]:
    return network.post, network.pre, network.sign, network.connection
