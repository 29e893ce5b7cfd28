"""A brief run of a new kernel beside the torch engine, so that a wrong one never trains.

It has the request's network and settings, and inputs of its own that make the neurons fire. The
kernel draws its own noise, as in training, and the torch engine is given those draws.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.cuda.driver import Kernel
from spikerl.engines.cuda.plan import Plan
from spikerl.engines.cuda.simulation import Simulation
from spikerl.engines.held_noise import HeldNoise
from spikerl.engines.inputs.arrivals import Arrivals
from spikerl.engines.inputs.currents import Currents
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.recording import Record, Sampling, Source
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response
from spikerl.engines.step import StepModel
from spikerl.engines.step.keys import VOLTAGE, Carried, Given
from spikerl.engines.torch.engine import TorchEngine
from spikerl.errors import DivergenceError

_EPISODES = 8
_STEPS = 96
_RISE = 30.0  # mV by which the drive charges a cell of 1 µF/cm² ...
_RISE_STEPS = 40  # ... within so many steps
_LEAST_DRIVE = 10.0  # µA/cm²
_TOLERANCE = 0.01  # of a quantity's typical size


class _NoiseSampling(Sampling):
    def sources(self, models: Sequence[StepModel]) -> list[Source]:
        key = Carried.WHITE_NOISE if models[0].noise.tau else Given.NOISE
        return [(key,) * len(models)]

    def named(
        self, models: Sequence[StepModel], group: np.ndarray, samples: Tensor
    ) -> dict[str, Tensor]:
        return {"noise": samples[0]}


def mismatch(request: Request, plan: Plan, kernel: Kernel) -> str | None:
    """What the kernel gets wrong, if anything.

    In a chaotic network, rounding alone now and then sends an episode another way. A fault shows
    again with other noise and inputs.
    """
    return _with_seed(0, request, plan, kernel) and _with_seed(1, request, plan, kernel)


def _with_seed(seed: int, request: Request, plan: Plan, kernel: Kernel) -> str | None:
    for strength in (1.0, 0.1, 0.0):  # a cell of other units may not bear the drive
        probe = _probe(request, strength, seed)
        with contextlib.suppress(DivergenceError):
            return _mismatch(probe, plan, kernel)
    try:
        TorchEngine().run(probe, _unwatched)
    except DivergenceError:
        return None  # the model diverges even at rest, as the run itself is about to say
    return "whether the network diverges"


def _mismatch(probe: Request, plan: Plan, kernel: Kernel) -> str | None:
    sampling = _NoiseSampling(Record(), probe.network, probe.dt, probe.clock)
    ours = Simulation(replace(probe, sampling=sampling), plan, kernel).run(_unwatched)
    noise = ours.recorded["noise"] / probe.noise_current
    limit = 6 / math.sqrt(noise.numel())  # standard errors
    if not (abs(float(noise.mean())) < limit and abs(float(noise.std()) - 1) < limit):
        return "the noise"
    theirs = TorchEngine().run(replace(probe, noise=noise), _unwatched)
    pairs = zip(_quantities(ours, probe), _quantities(theirs, probe), strict=True)
    return next((name for (name, x), (_, y) in pairs if not _agree(x, y)), None)


def _probe(request: Request, strength: float, seed: int) -> Request:
    network = request.network
    generator = torch.Generator().manual_seed(seed)
    drive = strength * max(_LEAST_DRIVE, _RISE / (_RISE_STEPS * request.dt))
    currents = drive * (0.5 + torch.rand(_EPISODES, network.n_neurons, generator=generator))
    return replace(
        request,
        inputs=_inputs(request, strength, generator),
        episodes=_EPISODES,
        repeats=1,
        clock=range(_STEPS),
        state=None,
        noise_intensity=request.noise_intensity or 0.01,
        noise=None,
        held_noise=HeldNoise(currents, 1.0),
        seed=seed,
        part_of=None,
        bin=min(request.bin, _STEPS // 3 + 1),
        window_step=min(request.window_step, _STEPS // 10),
        eligibility=True,
        all_spikes=True,
        stop_early=False,
        deciders=None,
        sampling=None,
    )


def _inputs(request: Request, strength: float, generator: torch.Generator) -> Currents | Arrivals:
    network = request.network
    if isinstance(request.inputs, Arrivals):
        shares = torch.rand(_EPISODES, network.n_inputs, 1, generator=generator)
        spikes = InputSpikes.from_times((shares * _STEPS * request.dt).tolist())
        return Arrivals.of(spikes, network, request.dt, request.inputs.delivery, None)
    steps = (_STEPS,) if request.inputs.varying else ()
    values = torch.rand(_EPISODES, *steps, network.n_inputs, generator=generator)
    return Currents(0.3 * strength * values, network, request.dt, _STEPS)


def _quantities(response: Response, probe: Request) -> Iterator[tuple[str, Tensor]]:
    """Each as [episodes, ...], the voltage first."""
    assert response.state is not None and response.eligibility is not None
    yield "the voltages", response.state.values[str(VOLTAGE)]
    yield "the spike times", response.spike_times[..., 0].clamp(max=_STEPS * probe.dt)
    if isinstance(response.eligibility, BinnedEligibility):
        parts = tuple(response.eligibility.totals.values())
    else:
        parts = response.eligibility.per_episode()
    for part in parts:
        yield "the eligibility", part


def _agree(ours: Tensor, theirs: Tensor) -> bool:
    """Rounding may move a spike that grazes the threshold, so a few scattered values may differ.

    A fault shows in most of one episode, or in most episodes of one neuron or synapse.
    """
    if not theirs.numel():
        return True
    allowed = _TOLERANCE * (theirs.abs() + theirs.square().mean().sqrt())
    differs = ~((ours - theirs).abs() <= allowed)  # as NaN does
    by_episode = differs.flatten(1).float()
    return bool(ours.isfinite().all() and max(by_episode.mean(axis).max() for axis in (0, 1)) < 0.5)


def _unwatched(_: float) -> None:
    pass
