"""What a network has learned, in named parts for TensorBoard and the log."""

from collections.abc import Iterator

from torch import Tensor
from torch.nn import Parameter

from spikerl.models import Network
from spikerl.models.morphology.sites import learns_constant


def weight_parts(network: Network) -> Iterator[tuple[str, Tensor]]:
    yield "weights/input", network.input_weight
    yield "weights/recurrent", network.recurrent_weight
    if network.named:
        for name in network.spans:
            own = network.compartments.of_population(name).ravel()
            yield f"weights/input to {name}", network.input_weight[own]
    names = [str(connection) for connection in network.connections]
    if len(names) == 1:
        return
    for index, name in enumerate(names):
        number = f" ({names[:index].count(name) + 1})" if names.count(name) > 1 else ""
        yield f"weights/{name}{number}", network.recurrent_weight[network.connection == index]


def other_parts(network: Network) -> Iterator[tuple[str, Tensor]]:
    if isinstance(network.delay, Parameter):
        yield "learned/delay", network.delay[network.plastic()]
    if isinstance(network.input_delay, Parameter):
        yield "learned/input delay", network.input_delay
    for constant, values in network.constants.items():
        learns = learns_constant(network, constant)
        for name in network.spans:
            own = network.compartments.of_population(name).ravel()
            if learns[own].any():
                yield f"learned/{constant} of {name}", values[own[learns[own]]]
