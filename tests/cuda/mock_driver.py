"""A script: runs engine=cuda through NVRTC, NVIDIA's real bindings, and a mock of the driver.

The mock checks each call against the compiled kernel, and hands a launch's bytes to the shim. It
needs a process of its own, as a process can have only one driver.
"""

import ctypes
import struct
import subprocess
import sys
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_uint, c_void_p
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import stand_in
import torch

import spikerl
from spikerl.engines.cuda import driver

CONTEXT, MODULE, FUNCTION, STREAM, DEVICE = 101, 102, 103, 104, 3
INVALID_VALUE, LAUNCH_FAILED = 1, 719
functions = {}
seen = SimpleNamespace(contexts=[], launches=0, fails=False)


def driver_function(*types):
    def register(function):
        def guarded(*arguments):
            try:
                return function(*arguments) or 0
            except AssertionError:
                sys.excepthook(*sys.exc_info())
                return INVALID_VALUE

        functions[function.__name__] = CFUNCTYPE(c_int, *types)(guarded)

    return register


def sections(address):
    """Those of the 64-bit ELF file that is there, by name."""
    header = ctypes.string_at(address, 64)
    assert header.startswith(b"\x7fELF")
    (table,), (size, count, of_names) = (
        struct.unpack_from("Q", header, 40),
        struct.unpack_from("3H", header, 58),
    )
    entries = [
        struct.unpack("IIQQQQ", ctypes.string_at(address + table + k * size, 40))
        for k in range(count)
    ]
    names = address + entries[of_names][4]
    return {
        ctypes.string_at(names + name).decode(): (address + offset, length)
        for name, *_, offset, length in entries
    }


def attributes(content):
    """Of a kernel's .nv.info section: each has a format, a kind, and a value or a length."""
    found = {}
    while content:
        form, kind, value = struct.unpack_from("BBH", content)
        length = value if form == 4 else 0
        found.setdefault(kind, []).append(content[4 : 4 + length])
        content = content[4 + length :]
    return found


@driver_function(c_uint)
def cuInit(flags):
    assert flags == 0


@driver_function(POINTER(c_int), c_int)
def cuDeviceGet(device, ordinal):
    device[0] = ordinal


@driver_function(POINTER(c_void_p), c_int)
def cuDevicePrimaryCtxRetain(context, device):
    assert device == DEVICE
    context[0] = CONTEXT


@driver_function(c_void_p)
def cuCtxPushCurrent(context):
    seen.contexts.append(context)


@driver_function(POINTER(c_void_p))
def cuCtxPopCurrent(context):
    context[0] = seen.contexts.pop()


@driver_function(POINTER(c_void_p), c_void_p)
def cuModuleLoadData(module, image):
    assert seen.contexts == [CONTEXT]
    seen.sections = sections(image)
    info = attributes(ctypes.string_at(*seen.sections[".nv.info.simulate"]))
    (parameter,) = info[0x17]  # one record for each of the kernel's parameters
    seen.parameter_bytes = struct.unpack("III", parameter)[2] >> 18
    seen.most_threads = struct.unpack("III", info[0x05][0])[0]
    module[0] = MODULE


@driver_function(POINTER(c_void_p), c_void_p, c_char_p)
def cuModuleGetFunction(function, module, name):
    assert module == MODULE and f".text.{name.decode()}" in seen.sections
    function[0] = FUNCTION


@driver_function(c_void_p, *[c_uint] * 7, c_void_p, POINTER(c_void_p), c_void_p)
def cuLaunchKernel(function, *rest):
    blocks, *_, threads, _, _, _, stream, parameters, extra = rest
    assert rest[:7] == (blocks, 1, 1, threads, 1, 1, 0) and threads <= seen.most_threads
    assert (function, stream, extra, seen.contexts) == (FUNCTION, STREAM, None, [CONTEXT])
    assert seen.parameter_bytes == seen.packed_bytes == seen.shim.size_of_arguments()
    if seen.fails:
        return LAUNCH_FAILED
    assert seen.shim.launch(blocks, threads, c_void_p(parameters[0]))
    seen.launches += 1


@CFUNCTYPE(c_void_p, c_char_p)
def find_function(name):
    return ctypes.cast(functions.get(name.decode()), c_void_p).value


def install(folder):
    path = Path(folder, "libcuda.so.1")
    source = stand_in.HERE / "mock_driver.c"
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-Wl,-soname,{path.name}", source, "-o", path], check=True
    )
    library = ctypes.CDLL(path, ctypes.RTLD_GLOBAL)
    c_void_p.in_dll(library, "find_function").value = ctypes.cast(find_function, c_void_p).value


def load(header, _):
    seen.shim = stand_in.library(header)
    return stand_in.load_on_a_gpu(header, torch.device("cuda", DEVICE))


def packed_on_the_cpu(arguments, device):
    assert device == torch.device("cuda", DEVICE)
    structure = stand_in.packed(arguments, torch.device("cpu"))
    seen.packed_bytes = ctypes.sizeof(structure)
    return structure


def main(folder):
    install(folder)
    network, inputs = spikerl.Network(2, 15), torch.linspace(-1, 1, 16).view(8, 2)
    noise = torch.randn(8, 250, 20, generator=torch.manual_seed(0))
    simulator = spikerl.Simulator(engine="cuda")
    with (
        stand_in.kernels_from(load),
        mock.patch.object(driver, "packed", packed_on_the_cpu),
        mock.patch("torch.cuda.get_device_capability", lambda _: (8, 6)),
        mock.patch("torch.cuda.current_stream", lambda _: SimpleNamespace(cuda_stream=STREAM)),
    ):
        ours = simulator.run(network, inputs, noise=noise)
        assert simulator.engine_for(network) == "cuda" and seen.launches >= 2
        seen.fails = True
        try:
            simulator.run(network, inputs)
        except spikerl.SpikerlError as error:
            print(error)
    theirs = spikerl.Simulator(engine="torch").run(network, inputs, noise=noise)
    torch.testing.assert_close(ours.spike_times, theirs.spike_times, atol=2e-3, rtol=0)
    assert not seen.contexts


if __name__ == "__main__":
    main(sys.argv[1])
