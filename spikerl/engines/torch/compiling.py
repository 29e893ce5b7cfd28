"""A step through torch.compile."""

from collections.abc import Callable

import torch
from torch import Tensor

from spikerl.engines.step.keys import Key
from spikerl.errors import SpikerlError

Tensors = dict[Key, Tensor]
Step = Callable[[Tensors], Tensors]


def compiled(step: Step, example: Tensors) -> Step:
    from torch.fx.experimental.proxy_tensor import make_fx  # slow to import

    arguments = list(example)
    results = list(step(example))

    def flat_step(*tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(step(dict(zip(arguments, tensors, strict=True))).values())

    # Traced first, so that the compiler sees tensor operations and none of a model's Python.
    traced = make_fx(flat_step)(*(tensor.clone() for tensor in example.values()))
    graph = torch.compile(traced, dynamic=True)

    def compiled_step(values: Tensors) -> Tensors:
        tensors = graph(*(values[key].contiguous() for key in arguments))
        return dict(zip(results, tensors, strict=True))

    try:
        compiled_step(example)
    except RuntimeError as error:
        reason = str(getattr(error, "inner_exception", error)).strip().partition("\n")[0]
        raise SpikerlError(
            f"compile=true failed ({reason}). On a CPU, torch.compile needs a C++ compiler."
        ) from error
    return compiled_step
