"""Runs engine=cuda on tensors that are on the CPU: through the shim or, with --gpu, on a device."""

import contextlib
import ctypes
import functools
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

import torch

from spikerl.engines.cuda import driver, engine
from spikerl.engines.cuda.arguments import packed
from spikerl.engines.cuda.source import KERNEL

HERE = Path(__file__).parent
BUILT = Path(tempfile.gettempdir()) / f"spikerl-shim-{os.getuid() if os.name == 'posix' else 0}"
load_on_a_gpu = driver.load_kernel


def built(header, main, *options, source=None):
    """The path of `main`, compiled with this model.h, and any other source for kernel.cu."""
    files = {"model.h": header, "kernel.cu": source or KERNEL.read_text()}
    files |= {name: (HERE / name).read_text() for name in ("shim.h", main)}
    result = BUILT / hashlib.sha256(repr((files, options)).encode()).hexdigest()[:24]
    if not result.exists():
        BUILT.mkdir(mode=0o700, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=BUILT) as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text)
            compiler = os.environ.get("CXX", "g++")
            command = [compiler, "-std=c++20", "-O1", *options, main, "-o", "built"]
            subprocess.run(command, cwd=folder, check=True)
            Path(folder, "built").replace(result)
    return result


@functools.cache
def library(header, source=None):
    loaded = ctypes.CDLL(built(header, "one_by_one.cpp", "-shared", "-fPIC", source=source))
    loaded.launch.restype = ctypes.c_bool
    return loaded


def through_the_shim(header, device, source=None):
    def launch(what):
        structure = packed(what.arguments, device)
        shim = library(header, source)
        assert ctypes.sizeof(structure) == shim.size_of_arguments()
        assert shim.launch(what.blocks, what.threads, ctypes.byref(structure)), "barriers differ"

    return launch


def through_a_gpu(header, _):
    device = torch.device("cuda", torch.cuda.current_device())
    kernel = load_on_a_gpu(header, device)

    def launch(what):
        tensors = {name: x for name, x in what.arguments.items() if torch.is_tensor(x)}
        copies = {name: x.to(device) for name, x in tensors.items()}
        kernel(what._replace(arguments={**what.arguments, **copies}))
        for name, x in tensors.items():
            x.copy_(copies[name])

    return launch


@contextlib.contextmanager
def kernels_from(load):
    """Within it, engine=cuda takes any network, and `load` makes its kernels."""
    with (
        mock.patch.multiple(driver, is_gpu=lambda _: True, load_kernel=load),
        mock.patch.object(engine, "_KERNELS", _checked_kernels(load)),
    ):
        engine._warn_once.cache_clear()
        yield


@functools.cache
def _checked_kernels(_):
    return {}
