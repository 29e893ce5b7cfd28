"""The front of both engines: checks a simulation's arguments and picks the engine for it."""

import logging
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import as_tensor, steps_in
from spikerl.engines.inputs.arrivals import Arrivals, Delivery
from spikerl.engines.inputs.currents import Currents, InputSteps
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.inputs.stimuli import Injection, PoissonInput
from spikerl.engines.needs import check_fits
from spikerl.engines.recording import Record, Sampling, whole_steps
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response, Rollout
from spikerl.engines.state import State, fitted
from spikerl.engines.torch.engine import TorchEngine
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import Network
from spikerl.models.integrators import INTEGRATORS
from spikerl.progress import simulation_progress

log = logging.getLogger(__name__)


def allowed_threads() -> int:
    """Torch's count, which follows OMP_NUM_THREADS, within the affinity and Numba's setting."""
    limits = [torch.get_num_threads()]
    if hasattr(os, "sched_getaffinity"):
        limits.append(len(os.sched_getaffinity(0)))
    if os.environ.get("NUMBA_NUM_THREADS", "").isdigit():
        limits.append(int(os.environ["NUMBA_NUM_THREADS"]))
    return max(1, min(limits))


class Engine(Protocol):
    @property
    def delivery(self) -> Delivery: ...

    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        """It reports the share that is done, at least about once a second."""


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """Runs batches of episodes, each from rest or from a `State`.

    Attributes:
        dt, duration: the time step and the length of an episode, in ms.
        noise_intensity: D in <xi(t) xi(t')> = D delta(t - t'), in (µA/cm²)² ms.
        noise_tau: the noise's correlation time in ms; 0 is white.
        response_start: until this time in ms, the outputs stay at rest and have no noise.
        integrator: exponential, rk4 or euler.
        engine: torch, fused, or auto for fused wherever it can run (float32 on the CPU).
        trace: first_spike ends a neuron's eligibility with its own first spike, which is far less
            noisy but blind to what later spikes do to the reward; episode keeps all of it.
        bin: ms. Keep the eligibility of each bin of this length, so that each can have a reward of
            its own. That is slightly biased, and far quicker in long episodes. `trace` is ignored.
        threads: for the fused engine; None takes all allowed cores.
        compile: train on the torch engine, through torch.compile.
        legacy: resets and refractory times snap to the step, and synapses reverse relative to
            0 mV whatever the neuron's rest.
        legacy_cells: a cell that sets none has the squid axon's threshold and hysteresis, a
            refractory time always holds the voltage, and instantaneous gates are first order.
        current_reversal: absolute mV. Where the inputs and current-based synapses inhibit a cell
            in sum, they do so as a conductance that reverses there, and that passes their current
            at rest. None leaves them a current, which can drive the voltage down without bound.
        stimuli: `Injection`s and `PoissonInput`s, which every episode gets besides its inputs.
    """

    dt: float = 0.04
    duration: float = 10.0
    noise_intensity: float = 1.0
    noise_tau: float = 0.0
    response_start: float = 0.0
    integrator: str = "exponential"
    engine: str = "auto"
    trace: str = "first_spike"
    bin: float | None = None
    threads: int | None = None
    compile: bool = False
    legacy: bool = False
    legacy_cells: bool = False
    current_reversal: float | None = None
    stimuli: Sequence[Injection | PoissonInput] = ()
    _engines: dict[str, Engine] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_number("duration", self.duration, above=0)
        check_number("dt", self.dt, above=0, most=self.duration)
        check_number("noise_intensity", self.noise_intensity, least=0)
        check_number("noise_tau", self.noise_tau, least=0)
        last_step = (self.steps - 1) * self.dt
        check_number("response_start", self.response_start, least=0, most=round(last_step, 9))
        check_choice("integrator", self.integrator, INTEGRATORS)
        check_choice("engine", self.engine, ("auto", "torch", "fused"))
        check_choice("trace", self.trace, ("first_spike", "episode"))
        if self.bin is not None:
            whole_steps("bin", self.bin, self.dt)
        if self.compile and self.engine == "fused":
            raise InputError(
                "compile=true is for the torch engine; engine=fused is compiled anyway."
            )
        if self.current_reversal is not None:
            check_number("current_reversal", self.current_reversal, least=-150, most=-60)
        if self.threads is not None:
            check_number("threads", self.threads, least=1, whole=True)
        given = self.stimuli if isinstance(self.stimuli, list | tuple) else [self.stimuli]
        if not all(isinstance(each, Injection | PoissonInput) for each in given):
            raise InputError("stimuli must be a list of Injection and PoissonInput objects.")
        object.__setattr__(self, "stimuli", tuple(given))

    @property
    def steps(self) -> int:
        return self.steps_in(self.duration)

    @property
    def bins(self) -> int:
        """How many an episode has. The last may be shorter."""
        return 0 if self.bin is None else -(-self.steps // round(self.bin / self.dt))

    def steps_in(self, ms: float) -> int:
        return steps_in(ms, self.dt)

    def duration_of(self, inputs: Any) -> float:
        return isinstance(inputs, InputSteps) and inputs.duration or self.duration

    def engine_for(self, network: Network) -> str:
        """The name of the engine that will run this network, if it can be run."""
        weight = network.input_weight
        fusable = weight.is_cpu and weight.dtype == torch.float32
        longest = math.inf
        for neuron in {id(model): model for model in network.neuron_models()}.values():
            longest = min(longest, neuron.longest_dt.get(self.integrator, math.inf))
            if not self.legacy:
                neuron.check()
        if self.dt > longest:
            raise InputError(
                f"sim.dt={self.dt:g} is too large for integrator={self.integrator}: the variable "
                f"'v' would be wrong or stop being finite. It must be at most {longest:g} ms."
            )
        if self.engine == "fused" and not fusable:
            raise InputError(
                f"engine=fused runs float32 on the CPU, not {weight.dtype} on {weight.device}: "
                "use engine=torch."
            )
        if not fusable or self.engine == "torch" or self.compile:
            return "torch"
        if os.environ.get("NUMBA_DISABLE_JIT", "0").strip() in ("", "0"):
            return "fused"
        if self.engine == "fused":
            raise InputError("engine=fused is compiled by Numba: unset NUMBA_DISABLE_JIT.")
        if "torch" not in self._engines:
            log.warning("NUMBA_DISABLE_JIT is set, so the far slower torch engine is used.")
            self._engine("torch")
        return "torch"

    def run(
        self,
        network: Network,
        inputs: Tensor | InputSteps | InputSpikes,
        *,
        seed: int | None = None,
        noise: Tensor | None = None,
        intensity: float | None = None,
        eligibility: bool = True,
        spikes: str = "all",
        record: bool | Record = False,
        state: State | None = None,
        repeats: int = 1,
        end_after: tuple[Tensor, float] | None = None,
        part_of: tuple[int, int] | None = None,
    ) -> Rollout:
        """Simulate one episode for each row of `inputs`.

        Args:
            inputs: [episodes, inputs], or [episodes, steps, inputs] if they vary in time. Their
                time counts from the start of this call.
            seed: of the noise. None goes on with the state's or, without one, draws a seed from
                torch's global generator.
            noise: [episodes, steps, neurons] standard normal values to use in place of fresh ones.
            intensity: of the noise in this call, in place of the simulator's. Both must be above 0.
            eligibility: accumulate it. Without noise there is none.
            spikes: all keeps every spike. first keeps each neuron's first one and, with
                trace=first_spike, ends an episode once all of its outputs have fired.
            record: what to sample. True keeps the `voltage` and the `receptor` at every step.
            state: go on from there, and not from rest. Spike times go on counting.
            repeats: a promise that the rows come in runs of this many equal ones, of which only
                the first need be read.
            end_after: an output for each episode, and ms. Where episodes end early, they also do
                that long after that output's first spike.
            part_of: (first, total): the rows are those from `first` of a batch of `total`, and get
                the noise that they would have in it.
        """
        check_choice("spikes", spikes, ("all", "first"))
        check_number("repeats", repeats, least=1, whole=True)
        if intensity is not None:
            check_number("intensity", min(intensity, self.noise_intensity), above=0)
        engine = self._engine(self.engine_for(network))
        if not isinstance(inputs, InputSpikes | InputSteps):
            inputs = torch.atleast_1d(as_tensor("The inputs", inputs))
        if state is not None:
            state = fitted(state, network, len(inputs), self.dt)
            seed = state.notes["seed"] if seed is None else seed
            repeats = 1 if "input.age" in state.values else repeats  # each has its own past
        if network.delay is not None and not network.delay.min() >= 0:
            raise InputError("network.delay holds a negative delay, or NaN.")
        noise = None if noise is None else as_tensor("The noise", noise).to(network.input_weight)
        expected = (
            len(inputs),
            self.steps_in(duration := self.duration_of(inputs)),
            network.n_neurons,
        )
        if noise is not None and noise.shape != expected:
            raise InputError(f"The noise has shape {list(noise.shape)}, not {list(expected)}.")
        deciders, last_ms = end_after or (None, 0.0)
        if deciders is not None and deciders.shape != expected[:1]:
            raise InputError("end_after needs one output for each episode.")
        request = plain_request(self, network, inputs[::repeats], engine.delivery, state)
        asked = record if isinstance(record, Record) else Record(("v", "receptor"))
        request = replace(
            request,
            episodes=len(inputs),
            repeats=repeats,
            noise_intensity=intensity or self.noise_intensity,
            noise=noise,
            seed=int(torch.randint(2**62, ())) if seed is None else seed,
            part_of=part_of or (0, 0),
            eligibility=eligibility and self.noise_intensity > 0,
            all_spikes=spikes == "all",
            stop_early=spikes == "first" and request.stop_traces and not record,
            deciders=deciders,
            last_steps=self.steps_in(last_ms),
            sampling=Sampling(asked, network, self.dt, request.clock) if record else None,
        )
        check_fits(request)
        with simulation_progress(duration) as report:
            response = engine.run(request, report)
        return _rollout(request, response, duration, bool(record) and asked is not record)

    def _engine(self, name: str) -> Engine:
        if name not in self._engines:
            if name == "torch":
                self._engines[name] = TorchEngine(self.compile)
            else:
                # Imported here so that the torch engine never pays for loading Numba.
                from spikerl.engines.fused.engine import FusedEngine

                self._engines[name] = FusedEngine(self.threads or allowed_threads())
        return self._engines[name]


def plain_request(
    simulator: Simulator, network: Network, inputs: Any, delivery: Delivery, state: State | None
) -> Request:
    """With the simulator's settings, and none of a call's options."""
    dt, start = simulator.dt, state.step if state else 0
    steps = simulator.steps_in(simulator.duration_of(inputs))
    drive: Currents | Arrivals
    if isinstance(inputs, InputSpikes):
        drive = Arrivals.of(inputs, network, dt, delivery, state)
    elif network.input_delay is not None:
        raise InputError("network.input_delay is for inputs that are spikes: set it to null.")
    elif state is not None and state.values.get("input.age", torch.zeros(0)).isfinite().any():
        raise InputError("The state holds input spikes that still act: go on with InputSpikes.")
    else:
        drive = Currents(inputs, network, dt, steps)
    return Request(
        network=network,
        inputs=drive,
        episodes=len(inputs),
        integrator=simulator.integrator,
        dt=dt,
        clock=range(start, start + steps),
        state=state,
        noise_intensity=simulator.noise_intensity,
        noise_tau=simulator.noise_tau,
        bin=0 if simulator.bin is None else round(simulator.bin / dt),
        stop_traces=simulator.trace == "first_spike" and simulator.bin is None,
        window_step=simulator.steps_in(simulator.response_start),
        legacy=simulator.legacy,
        legacy_cells=simulator.legacy_cells,
        current_reversal=simulator.current_reversal,
        stimuli=tuple(simulator.stimuli),
    )


def _rollout(request: Request, response: Response, duration: float, with_ends: bool) -> Rollout:
    """`with_ends`: the voltage and the receptor have one more sample, after the last step."""
    network, (times, eligibility, recorded, state) = request.network, response
    start, sampling, traces = request.clock.start * request.dt, request.sampling, [None, None]
    if request.steps * request.dt > duration + 1e-6 * request.dt:
        times = times.masked_fill(times > start + duration, math.inf)
    if with_ends and state is not None:
        for index, (name, last) in enumerate((("v", "x0"), ("receptor", "receptor0"))):
            whole = torch.cat([recorded[name], state.values[last][:, None]], 1)
            traces[index], recorded[name] = whole, whole[:, :-1]  # type: ignore[call-overload]
    return Rollout(
        times, network.n_outputs, request.dt, duration, eligibility, traces[0], traces[1],
        network.spans if network.named else None, not request.all_spikes, start,
        state if request.all_spikes else None, recorded,
        torch.from_numpy(np.array(sampling.steps) * request.dt) if sampling else None,
    )  # fmt: skip
