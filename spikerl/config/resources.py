"""What the machine offers a job: devices, memory and cores."""

import contextlib
import importlib.util
import logging
import math
from collections.abc import Iterator

import torch

from spikerl.config.job import Job
from spikerl.config.schema import Config
from spikerl.engines import allowed_threads
from spikerl.engines.cuda import MOST_NEURONS
from spikerl.engines.torch.synapses import prefers_matrix
from spikerl.errors import InputError
from spikerl.memory import available_memory, check_room
from spikerl.tasks import EVALUATION_BATCH

log = logging.getLogger(__name__)

_OF_AN_EPISODE = 1000  # bytes that an evaluation holds
_MOST_STEPS = 10_000_000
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
    on_torch = config.engine == "torch" or config.compile or width == 8
    on_torch |= device.type == "cuda" and neurons > MOST_NEURONS
    batch = config.train.batch_size if copies else 0
    weights = synapses + neurons * inputs
    own = [each.get("delay") for each in config.connections.values() if isinstance(each, dict)]
    taps = 2 if config.network.delay or any(own) or "delays" in config.learn else 1
    # Steady inputs need no eligibility of their own, unless it is carried between batches.
    eligibility = taps * synapses + neurons * (inputs if copies > 1 else 1)
    eligibility += neurons**2 if on_torch and prefers_matrix(neurons, synapses) else 0
    steps = config.sim.duration / config.sim.dt
    duration = config.sim.duration
    if config.sim.bin is not None:
        eligibility = 8 * neurons * math.ceil(duration / config.sim.bin)
    spikes = max(batch, min(config.evaluation.episodes, EVALUATION_BATCH)) * neurons
    needed = (
        batch * eligibility * width * copies
        + 100 * weights  # indices, the optimizer's state, checkpoints
        + spikes * (duration / 25 + (300 if on_torch else 30)) * width
    )
    if config.compile and device.type == "cuda" and not importlib.util.find_spec("triton"):
        raise InputError(
            "compile=true needs Triton on a GPU, and it is not installed: leave it out."
        )
    episodes = config.evaluation.episodes
    check_room(
        episodes * (_OF_AN_EPISODE + 8 * inputs),
        f"the scores of evaluation.episodes={episodes:,}: lower it",
    )
    if steps > _MOST_STEPS:
        raise InputError(
            f"sim.duration={duration:g} is {steps:,.0f} steps of sim.dt={config.sim.dt:g} for each "
            f"episode, and a run takes at most {_MOST_STEPS:,}. Both are in ms. For a network that "
            "runs on, give its task carries_state."
        )
    if on_torch and device.type == "cuda" and weights * config.train.batch_size < _FILLS_A_GPU:
        log.warning(
            "On the torch engine, a network this small will be far slower with device=%s than on "
            "the CPU's fused engine: each time step launches about a hundred tiny kernels.",
            config.device,
        )
    available = available_memory(device)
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
