"""How much memory there is."""

import contextlib
from pathlib import Path

import psutil
import torch

from spikerl.errors import InputError


def available_memory(device: torch.device) -> float:
    """In bytes: the device's, or less where a container, Slurm or ulimit sets a limit."""
    if device.type == "cuda":
        return torch.cuda.mem_get_info(device)[1]
    limits = [psutil.virtual_memory().total]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space)
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.rpartition(":/")[2])
            for level in (group, *group.parents):
                for file in (f"{level}/memory.max", f"memory/{level}/memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return min(limits)


def check_room(needed: float, what: str) -> None:
    """`what` names what takes so many bytes, and the key to change."""
    if needed > 2e8 and 2 * needed > (available := available_memory(torch.device("cpu"))):
        raise InputError(
            f"About {2 * needed / 1e9:,.1f} GB of memory are needed, and {available / 1e9:,.1f} GB "
            f"are available, for {what}."
        )
