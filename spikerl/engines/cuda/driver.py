"""Compiles the kernel with NVRTC, and launches it. Both come with torch's CUDA build on Linux."""

import contextlib
import ctypes
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import torch

from spikerl.engines.cuda.arguments import Launch, packed
from spikerl.engines.cuda.source import KERNEL
from spikerl.errors import SpikerlError

Kernel = Callable[[Launch], None]

# Division and roots within 2 units of the last place, and no denormals: far fewer instructions.
_QUICK_MATH = "--prec-div=false", "--prec-sqrt=false", "--ftz=true"
_OPTIONS = "--std=c++17", "--disable-warnings", "--ptxas-options=--verbose", *_QUICK_MATH


class CudaError(SpikerlError):
    """NVRTC or the driver is missing, or reports a failure."""


class Binary(NamedTuple):
    code: bytes
    log: str  # the compiler's, with the registers and the memory that the kernel takes


def is_gpu(device: torch.device) -> bool:
    return device.type == "cuda"


def compile_kernel(header: str, architecture: str) -> Binary:
    """With this model.h, for an architecture such as sm_80. It needs no device."""
    nvrtc, _ = _bindings()
    source = KERNEL.read_bytes()
    made = nvrtc.nvrtcCreateProgram(source, b"kernel.cu", 1, [header.encode()], [b"model.h"])
    program = _result(made)
    try:
        options = [each.encode() for each in (*_OPTIONS, f"--gpu-architecture={architecture}")]
        (status,) = nvrtc.nvrtcCompileProgram(program, len(options), options)
        text = _fetched(program, nvrtc.nvrtcGetProgramLogSize, nvrtc.nvrtcGetProgramLog)
        log = text.rstrip(b"\0").decode(errors="replace")
        if status:
            errors = [line for line in log.splitlines() if "error" in line]
            raise CudaError(f"NVRTC says: {(errors or [status.name])[0].strip()}")
        return Binary(_fetched(program, nvrtc.nvrtcGetCUBINSize, nvrtc.nvrtcGetCUBIN), log)
    finally:
        nvrtc.nvrtcDestroyProgram(program)


def load_kernel(header: str, device: torch.device) -> Kernel:
    """It runs on torch's current stream, so in order with torch's own work, and does not wait."""
    _, driver = _bindings()
    major, minor = torch.cuda.get_device_capability(device)
    code = compile_kernel(header, f"sm_{major}{minor}").code
    with _torchs_context(device):
        module = _result(driver.cuModuleLoadData(code))
        function = _result(driver.cuModuleGetFunction(module, b"simulate"))

    def launch(what: Launch) -> None:
        structure = packed(what.arguments, device)
        parameters = (ctypes.c_void_p * 1)(ctypes.addressof(structure))
        stream = driver.CUstream(torch.cuda.current_stream(device).cuda_stream)
        grid = what.blocks, 1, 1
        block = what.threads, 1, 1
        with _torchs_context(device):
            address = ctypes.addressof(parameters)
            _result(driver.cuLaunchKernel(function, *grid, *block, 0, stream, address, 0))

    return launch


@contextlib.contextmanager
def _torchs_context(device: torch.device) -> Iterator[None]:
    """A thread may have none current, or that of another device."""
    _, driver = _bindings()
    _result(driver.cuCtxPushCurrent(_primary_context(device.index)))
    try:
        yield
    finally:
        driver.cuCtxPopCurrent()


@functools.cache
def _primary_context(index: int) -> Any:
    _, driver = _bindings()
    try:
        _result(driver.cuInit(0))
    except RuntimeError as error:
        raise CudaError(f"the driver cannot be loaded ({_first_line(error)})") from error
    return _result(driver.cuDevicePrimaryCtxRetain(_result(driver.cuDeviceGet(index))))


def _bindings() -> tuple[Any, Any]:
    try:
        from cuda.bindings import driver, nvrtc

        nvrtc.nvrtcVersion()  # loads the library
    except (ImportError, RuntimeError) as error:
        raise CudaError(
            f"NVRTC cannot be loaded ({_first_line(error)}): use a current CUDA build of torch, "
            "or run pip install cuda-bindings"
        ) from error
    return nvrtc, driver


def _fetched(program: Any, size: Callable[..., Any], get: Callable[..., Any]) -> bytes:
    buffer = bytearray(_result(size(program)))
    _result(get(program, buffer))
    return bytes(buffer)


def _result(returned: tuple[Any, ...]) -> Any:
    """The bindings return a status, and then any result."""
    status, *results = returned
    if status:
        raise CudaError(f"CUDA reports {status.name}")
    return results[0] if results else None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
