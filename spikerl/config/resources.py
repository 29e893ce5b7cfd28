"""What the machine offers a job: devices, memory and cores."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

import psutil
import torch

from spikerl.config.job import Job
from spikerl.config.schema import Config
from spikerl.engines import allowed_threads, usual_spikes
from spikerl.engines.torch.synapses import prefers_matrix
from spikerl.errors import InputError
from spikerl.tasks import EVALUATION_BATCH

log = logging.getLogger(__name__)

_FILLS_A_GPU = 1e8  # synapses times episodes; below it, launching kernels outweighs running them


def check_device(name: str) -> torch.device:
    present = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
    if name == "cpu" or (name if ":" in name else f"{name}:0") in present:
        return torch.device(name)
    raise InputError(
        f"device={name} is not available: torch {torch.__version__} sees only "
        f"{', '.join(present)} here."
    )


def check_memory(
    config: Config, device: torch.device, inputs: int, neurons: int, synapses: int, copies: int
) -> None:
    """`copies` of a batch's eligibility are held at once: none outside training."""
    width = 8 if config.dtype == "float64" else 4
    on_torch = config.engine == "torch" or config.compile or device.type != "cpu" or width == 8
    batch = config.train.batch_size if copies else 0
    weights = synapses + neurons * inputs
    own = [each.get("delay") for each in config.connections.values() if isinstance(each, dict)]
    taps = 2 if config.network.delay or any(own) or "delays" in config.learn else 1
    # Steady inputs need no eligibility of their own, unless it is carried between batches.
    eligibility = taps * synapses + neurons * (inputs if copies > 1 else 1)
    eligibility += neurons**2 if on_torch and prefers_matrix(neurons, synapses) else 0
    spike_slots = usual_spikes(config.sim.duration)
    steps = config.sim.duration / config.sim.dt
    needed = (
        batch * eligibility * width * copies
        + 100 * weights  # indices, the optimizer's state, checkpoints
        + max(batch, EVALUATION_BATCH) * neurons * (spike_slots + (300 if on_torch else 8)) * width
        + 8 * steps * neurons * width  # the figures' voltage traces
    )
    if device.type == "cuda" and weights * config.train.batch_size < _FILLS_A_GPU:
        log.warning(
            "A network this small will be far slower with device=%s than on the CPU's fused "
            "engine: each time step launches about a hundred tiny kernels.", config.device,
        )  # fmt: skip
    available = torch.cuda.mem_get_info(device)[1] if device.type == "cuda" else _host_memory()
    if needed > available:
        raise InputError(
            f"This job needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB "
            f"is available: {neurons:,} neurons, {synapses:,} synapses, {steps:,.0f} steps and "
            f"train.batch_size={config.train.batch_size}. Lower network.hidden (now "
            f"{config.network.hidden}), the batch size or sim.duration, or use a sparse topology."
        )


@contextlib.contextmanager
def job_threads(job: Job, config: Config) -> Iterator[int]:
    """How many threads the job may use. Torch's own count is put back afterwards."""
    before = torch.get_num_threads()
    try:
        yield config.threads or job.threads or allowed_threads()
    finally:
        torch.set_num_threads(before)


def share_threads(engine: str, threads: int) -> None:
    # Beside the fused engine, torch's idle threads would only spin on its cores.
    torch.set_num_threads(1 if engine == "fused" else threads)


def _host_memory() -> float:
    """In bytes: the machine's, or less where a container or Slurm sets a limit."""
    limits = [psutil.virtual_memory().total]
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            group = Path(line.rpartition(":/")[2])
            for level in (group, *group.parents):
                for file in (f"{level}/memory.max", f"memory/{level}/memory.limit_in_bytes"):
                    with contextlib.suppress(OSError, ValueError):
                        limits.append(int(Path("/sys/fs/cgroup", file).read_text()))
    return min(limits)
