"""What a network has learned, in named parts for TensorBoard and the log."""

from collections.abc import Iterator

from torch import Tensor
from torch.nn import Parameter

from spikerl.models import Network
from spikerl.models.plasticity import has_constant


def weight_parts(network: Network) -> Iterator[tuple[str, Tensor]]:
    yield "weights/input", network.input_weight
    yield "weights/recurrent", network.recurrent_weight
    if network.named:
        for name, span in network.spans.items():
            yield f"weights/input to {name}", network.input_weight[span.start : span.stop]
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
        for (name, span), model in zip(network.spans.items(), network.neuron_models(), strict=True):
            if has_constant(model, constant):
                yield f"learned/{constant} of {name}", values[span.start : span.stop]
