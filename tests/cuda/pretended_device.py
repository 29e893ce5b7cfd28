"""A GPU that is only pretended: its tensors are on the CPU, and remembered as being on cuda:0.

As on a real one, they cannot be mixed with others, or read by NumPy.
"""

import contextlib
import weakref
from unittest import mock

import torch
from torch.overrides import TorchFunctionMode

GPU = torch.device("cuda", 0)
ANSWERS = {"device": GPU, "is_cuda": True, "is_cpu": False}
TAKE_ANY = "copy_", "expand_as", "view_as", "_has_compatible_shallow_copy_type", "__set__"


def tensors_in(*values):
    for value in values:
        if torch.is_tensor(value):
            yield value
        elif isinstance(value, list | tuple):
            yield from tensors_in(*value)


class PretendedDevice(TorchFunctionMode):
    def __init__(self):
        super().__init__()
        self.storages = weakref.WeakSet()
        self.fetched = []  # the shapes of what was copied back

    def holds(self, tensor):
        return tensor.untyped_storage() in self.storages

    def placed(self, result):
        self.storages.update(each.untyped_storage() for each in tensors_in(result))
        return result

    def moved(self, tensor, to_gpu):
        if self.holds(tensor) == to_gpu:
            return tensor
        if to_gpu:
            return self.placed(tensor.clone())
        self.fetched.append(list(tensor.shape))
        return tensor.clone()

    def converted(self, tensor, *targets, **options):
        for target in (*targets, options.get("device"), options.get("dtype")):
            if torch.is_tensor(target):
                tensor = self.moved(tensor, self.holds(target))
                target = target.dtype
            if isinstance(target, torch.dtype):
                cast = tensor.to(target)
                tensor = self.placed(cast) if self.holds(tensor) else cast
            elif isinstance(target, str | torch.device):
                tensor = self.moved(tensor, torch.device(target).type == "cuda")
        return tensor

    def __torch_function__(self, function, types, arguments=(), options=None):
        options = options or {}
        name = function.__name__
        given = list(tensors_in(*arguments, *options.values()))
        on_gpu = any(map(self.holds, given))
        if name == "__get__" and on_gpu and function.__self__.__name__ in ANSWERS:
            return ANSWERS[function.__self__.__name__]
        if name in ("to", "cpu", "cuda"):
            return self.converted(*arguments, *([] if name == "to" else [name]), **options)
        if name in ("numpy", "__array__", "tolist") and on_gpu:
            assert name == "tolist" or options.get("force"), "NumPy cannot read a GPU's tensor"
            return function(self.moved(arguments[0], False), *arguments[1:], **options)
        if name != "_parse_to" and (device := options.get("device")) is not None:
            made = function(*arguments, **{**options, "device": "cpu"})
            return self.converted(made, device)
        if name == "__setitem__" and not list(tensors_in(arguments[1])):
            return function(*arguments)  # a plain copy
        if name in ("__getitem__", "__setitem__", "index_put_") and self.holds(arguments[0]):
            given = list(tensors_in(*arguments[2:]))  # indices may be on the CPU
        if on_gpu and name not in TAKE_ANY:
            assert all(self.holds(x) or not x.ndim for x in given), f"{name} mixes devices"
        result = function(*arguments, **options)
        return self.placed(result) if on_gpu and name != "copy_" else result


@contextlib.contextmanager
def pretended_device():
    with (
        mock.patch("torch.cuda.device_count", lambda: 1),
        mock.patch("torch.cuda.mem_get_info", lambda _: (1e10, 1e10)),
        mock.patch("spikerl.engines.torch.noise.torch.Generator", Generator),
        PretendedDevice() as device,
    ):
        yield device


class Generator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)

    def __init__(self, device="cpu"):
        pass
