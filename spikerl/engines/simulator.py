"""The front of all engines: checks a simulation's arguments and picks the engine for it."""

import functools
import logging
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import as_tensor, ceil_div, steps_in
from spikerl.engines import by_period, cuda
from spikerl.engines.held_noise import HeldNoise
from spikerl.engines.inputs import Inputs, as_inputs
from spikerl.engines.inputs.arrivals import Arrivals, Delivery
from spikerl.engines.inputs.currents import Currents, InputSteps
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.inputs.stimuli import Injection, PoissonInput
from spikerl.engines.lengths import cut_short, in_whole_bins
from spikerl.engines.needs import check_fits
from spikerl.engines.recording import Record, Sampling, whole_steps
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response, Rollout
from spikerl.engines.state import INPUT_AGE, State, fitted
from spikerl.engines.step import CellRules
from spikerl.engines.step.keys import VOLTAGE, Receptor
from spikerl.engines.torch.engine import TorchEngine
from spikerl.errors import InputError, check_choice, check_number
from spikerl.models import Network
from spikerl.models.integrators import INTEGRATORS
from spikerl.progress import simulation_progress
from spikerl.spike_trains import convert_times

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

    def keep_plan(self) -> None:
        """From now on, it runs one network, whose wiring and models do not change."""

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
        damped: under the exponential integrator, a spike does not overshoot even at the longest
            `dt`. Cells with dendrites are always damped.
        engine: torch, fused, cuda, or auto. For float32, that is fused on the CPU and cuda on a
            GPU. Where the CUDA kernel cannot run a network, torch does, and the log says why.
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
        legacy_coupling: variables that act on each other, as a pool and its gates do, are first
            order.
        current_reversal: absolute mV. Where the inputs and current-based synapses inhibit a cell
            in sum, they do so as a conductance that reverses there, and that passes their current
            at rest. None leaves them a current, which can drive the voltage down without bound.
            "network" takes that which the network was trained with.
        stimuli: `Injection`s and `PoissonInput`s, which every episode gets besides its inputs.

    Example:
        >>> network = spikerl.Network(inputs=1, outputs=1, hidden=0)
        >>> _ = network.input_weight.fill_(1.0)  # an input of 1 now injects 10 µA/cm²
        >>> rollout = spikerl.Simulator(noise_intensity=0.0).run(network, [[1.0], [0.0]])
        >>> rollout.first_spikes.round(decimals=1)  # ms
        tensor([[1.7000],
                [   inf]])
    """

    dt: float = 0.04
    duration: float = 10.0
    noise_intensity: float = 1.0
    noise_tau: float = 0.0
    response_start: float = 0.0
    integrator: str = "exponential"
    damped: bool = False
    engine: str = "auto"
    trace: str = "first_spike"
    bin: float | None = None
    threads: int | None = None
    compile: bool = False
    legacy: bool = False
    legacy_cells: bool = False
    legacy_coupling: bool = False
    current_reversal: float | Literal["network"] | None = "network"
    stimuli: Sequence[Injection | PoissonInput] = ()
    _engines: dict[str, Engine] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        convert_times(self, "dt", "duration", "noise_tau", "response_start", "bin")
        check_number("duration", self.duration, above=0)
        check_number("dt", self.dt, above=0, most=self.duration)
        check_number("noise_intensity", self.noise_intensity, least=0)
        check_number("noise_tau", self.noise_tau, least=0)
        last_step = (self.steps - 1) * self.dt
        check_number("response_start", self.response_start, least=0, most=round(last_step, 9))
        check_choice("integrator", self.integrator, INTEGRATORS)
        check_choice("engine", self.engine, ("auto", "torch", "fused", "cuda"))
        check_choice("trace", self.trace, ("first_spike", "episode"))
        if self.bin is not None:
            whole_steps("bin", self.bin, self.dt)
        if self.compile and self.engine in ("fused", "cuda"):
            raise InputError(
                f"compile=true is for the torch engine; engine={self.engine} is compiled anyway."
            )
        if self.current_reversal not in (None, "network"):
            check_number("current_reversal", self.current_reversal, least=-150, most=-60)
        if self.threads is not None:
            check_number("threads", self.threads, least=1, whole=True)
        given = self.stimuli if isinstance(self.stimuli, list | tuple) else [self.stimuli]
        if not all(isinstance(each, Injection | PoissonInput) for each in given):
            raise InputError("stimuli must be a list of Injection and PoissonInput objects.")
        object.__setattr__(self, "stimuli", tuple(given))

    @property
    def steps(self) -> int:
        """How many time steps an episode has."""
        return self.steps_in(self.duration)

    @property
    def bins(self) -> int:
        """How many an episode has. The last may be shorter."""
        return 0 if self.bin is None else ceil_div(self.steps, round(self.bin / self.dt))

    def steps_in(self, ms: float) -> int:
        """How many time steps it takes to cover so many ms."""
        return steps_in(ms, self.dt)

    def duration_of(self, inputs: Inputs) -> float:
        """The ms for which episodes of these inputs run: their own duration, or the simulator's."""
        if isinstance(inputs, InputSteps) and inputs.duration:
            return inputs.duration
        return self.duration

    def engine_for(self, network: Network) -> str:
        """The name of the engine that will run this network, if it can be run."""
        self._check_neurons(network)
        weight = network.input_weight
        if self.engine == "cuda" or (self.engine == "auto" and weight.is_cuda and not self.compile):
            return _engine_on_a_gpu(network)
        fusable = weight.is_cpu and weight.dtype == torch.float32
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

    def keep_plan(self, network: Network) -> None:
        """A promise to run only this network, and not to change its wiring or its models."""
        self._engine(self.engine_for(network)).keep_plan()

    def run(
        self,
        network: Network,
        inputs: Inputs | ArrayLike,
        *,
        seed: int | None = None,
        noise: Tensor | None = None,
        held_noise: HeldNoise | None = None,
        intensity: float | None = None,
        eligibility: bool = True,
        spikes: str = "all",
        record: bool | Record | Sequence[str] = False,
        state: State | None = None,
        repeats: int = 1,
        end_after: tuple[Tensor, float] | None = None,
        part_of: tuple[int, int] | None = None,
        lengths: ArrayLike | None = None,
    ) -> Rollout:
        """Simulate one episode for each row of `inputs`.

        Args:
            inputs: [episodes, inputs], or [episodes, steps, inputs] if they vary in time. Their
                time counts from the start of this call.
            seed: of the noise. None goes on with the state's or, without one, draws a seed from
                torch's global generator.
            noise: [episodes, steps, neurons] standard normal values to use in place of fresh ones.
                With dendrites, it has a column for each compartment.
            held_noise: a further current into the first neurons, whose eligibility it then makes.
                It needs steady inputs, and one bin that is as long as the episode.
            intensity: of the noise in this call, in place of the simulator's. Both must be above 0.
            eligibility: accumulate it. Without noise there is none.
            spikes: all keeps every spike. first keeps each neuron's first one and, with
                trace=first_spike, ends an episode once all of its outputs have fired.
            record: what to sample, or only the variables' names. True keeps the `voltage` and
                the `receptor` at every step.
            state: go on from there, and not from rest. Spike times go on counting.
            repeats: a promise that the rows come in runs of this many equal ones, of which only
                the first need be read.
            end_after: an output for each episode, and ms. Where episodes end early, they also do
                that long after that output's first spike.
            part_of: (first, total): the rows are those from `first` of a batch of `total`, and get
                the noise that they would have in it.
            lengths: with a `bin`, the ms after which each episode is over, rounded up to whole
                bins. It has no later spikes or eligibility, which saves the fused engine that time.

        Returns:
            The spikes, the eligibility, what was recorded, and the state at the end.
        """
        check_choice("spikes", spikes, ("all", "first"))
        check_number("repeats", repeats, least=1, whole=True)
        if intensity is not None:
            check_number("intensity", min(intensity, self.noise_intensity), above=0)
        engine = self._engine(self.engine_for(network))
        inputs = as_inputs(inputs)
        start = state.step * self.dt if isinstance(state, State) else 0.0
        timings = by_period.timings(tuple(self.stimuli), inputs, start)
        if len(timings) > 1:
            unusual = any(x is not None for x in (noise, held_noise, state, end_after, lengths))
            if unusual or (eligibility and self.noise_intensity > 0):
                raise InputError(
                    "A stimulus is `during` a period whose time varies from trial to trial. That "
                    "is for evaluating, or for eligibility=False from rest. To train with it, give "
                    "it a start and a stop in ms."
                )
            options = {"seed": seed, "intensity": intensity, "spikes": spikes, "record": record}
            return self._run_each(timings, network, inputs, part_of, options)
        if state is not None:
            state = fitted(state, network, len(inputs), self.dt)
            seed = state.notes["seed"] if seed is None else seed
            if INPUT_AGE in state.values:  # then each episode has input spikes of its own past
                repeats = 1
        if network.delay is not None and not network.delay.min() >= 0:
            raise InputError("network.delay holds a negative delay, or NaN.")
        duration = self.duration_of(inputs)
        if noise is not None:
            noise = as_tensor("The noise", noise).to(network.input_weight)
            shape = [len(inputs), self.steps_in(duration), network.n_compartments]
            if list(noise.shape) != shape:
                raise InputError(f"The noise has shape {list(noise.shape)}, not {shape}.")
        deciders, last_ms = end_after or (None, 0.0)
        if deciders is not None and deciders.shape != (len(inputs),):
            raise InputError("end_after needs one output for each episode.")

        request = plain_request(self, network, inputs[::repeats], engine.delivery, state)
        if isinstance(record, Sequence) and record:
            record = Record(record)
        wanted = record if isinstance(record, Record) else Record(("v", "receptor"))
        request = replace(
            request,
            episodes=len(inputs),
            repeats=repeats,
            noise_intensity=intensity or self.noise_intensity,
            noise=noise,
            held_noise=held_noise,
            stimuli=timings[0].stimuli,
            seed=int(torch.randint(2**62, ())) if seed is None else seed,
            part_of=part_of,
            eligibility=eligibility and self.noise_intensity > 0,
            all_spikes=spikes == "all",
            stop_early=spikes == "first" and request.until_first_spike and not record,
            deciders=deciders,
            last_steps=self.steps_in(last_ms),
            sampling=Sampling(wanted, network, self.dt, request.clock) if record else None,
            lengths=None if lengths is None else in_whole_bins(lengths, len(inputs), request),
        )
        if held_noise is not None and (request.inputs.varying or request.bins != 1 or repeats > 1):
            raise InputError("held_noise needs steady inputs, no repeats, and a single bin.")
        check_fits(request)
        with simulation_progress(duration) as report:
            response = engine.run(request, report)
        rollout = _rollout(request, response, inputs, duration, self.bin)
        if request.lengths is not None:
            rollout = cut_short(rollout, request.lengths, response.heeded_lengths)
        if record and not isinstance(record, Record):
            return _with_voltage_and_receptor(rollout, response.state)
        return rollout

    def _run_each(
        self,
        timings: Sequence[by_period.Timing],
        network: Network,
        inputs: Inputs,
        part_of: tuple[int, int] | None,
        options: dict[str, Any],
    ) -> Rollout:
        first, total = part_of or (0, len(inputs))  # so that no two episodes share their noise
        parts = []
        for timing in timings:
            own = inputs[torch.tensor(timing.rows)]
            part = Simulator.run(
                self, network, own, eligibility=False, part_of=(first, total), **options
            )
            parts.append(part)
            first += len(own)
        return by_period.joined(parts, timings, inputs)

    @functools.cached_property
    def _cell_rules(self) -> CellRules:
        if not (self.legacy or self.legacy_cells):
            return CellRules(refines_coupling=not self.legacy_coupling)
        return CellRules(
            fits_spike_detection=False,
            refines_voltage=False,
            refines_coupling=False,
            refractory_always_holds=True,
            resets_within_steps=not self.legacy,
            reversals_from_rest=not self.legacy,
            checks_constants=not self.legacy,
        )

    def _check_neurons(self, network: Network) -> None:
        neurons = {id(model): model for model in network.neuron_models()}.values()
        if self._cell_rules.checks_constants:
            for neuron in neurons:
                neuron.check()
        if network.compartments.has_cables and self.integrator != "exponential":
            raise InputError(
                f"integrator={self.integrator} is not allowed for cells with dendrites, whose "
                "cable is too stiff for it: use integrator=exponential."
            )
        longest = min(neuron.longest_dt.get(self.integrator, math.inf) for neuron in neurons)
        if self.dt > longest:
            raise InputError(
                f"sim.dt={self.dt:g} is too large for integrator={self.integrator}: the variable "
                f"'v' would be wrong or stop being finite. It must be at most {longest:g} ms."
            )

    def _engine(self, name: str) -> Engine:
        if name not in self._engines:
            if name == "torch":
                self._engines[name] = TorchEngine(self.compile)
            elif name == "cuda":
                self._engines[name] = cuda.CudaEngine()
            else:
                # Imported here so that the torch engine never pays for loading Numba.
                from spikerl.engines.fused.engine import FusedEngine

                self._engines[name] = FusedEngine(self.threads or allowed_threads())
        return self._engines[name]


def _engine_on_a_gpu(network: Network) -> str:
    device = network.input_weight.device
    if not cuda.driver.is_gpu(device):
        raise InputError(
            f"engine=cuda needs the network on a GPU, and it is on {device}: set device=cuda or, "
            "in Python, call network.cuda()."
        )
    return "cuda" if cuda.covers(network) else "torch"


def plain_request(
    simulator: Simulator, network: Network, inputs: Inputs, delivery: Delivery, state: State | None
) -> Request:
    """With the simulator's settings, and none of a call's options."""
    dt = simulator.dt
    start = state.step if state else 0
    steps = simulator.steps_in(simulator.duration_of(inputs))
    drive: Currents | Arrivals
    if isinstance(inputs, InputSpikes):
        drive = Arrivals.of(inputs, network, dt, delivery, state)
    elif network.input_delay is not None:
        raise InputError("network.input_delay is for inputs that are spikes: set it to null.")
    elif state is not None and state.values.get(INPUT_AGE, torch.zeros(0)).isfinite().any():
        raise InputError("The state holds input spikes that still act: go on with InputSpikes.")
    else:
        drive = Currents(inputs, network, dt, steps)
    return Request(
        network=network,
        inputs=drive,
        episodes=len(inputs),
        integrator=simulator.integrator,
        damped=simulator.damped,
        dt=dt,
        clock=range(start, start + steps),
        state=state,
        noise_intensity=simulator.noise_intensity,
        noise_tau=simulator.noise_tau,
        bin=0 if simulator.bin is None else round(simulator.bin / dt),
        until_first_spike=simulator.trace == "first_spike" and simulator.bin is None,
        window_step=simulator.steps_in(simulator.response_start),
        cell_rules=simulator._cell_rules,
        current_reversal=current_reversal_of(simulator, network),
        stimuli=tuple(simulator.stimuli),
    )


def current_reversal_of(simulator: Simulator, network: Network) -> float | None:
    own = simulator.current_reversal
    return network.current_reversal if own == "network" else own


def _rollout(
    request: Request, response: Response, inputs: Inputs, duration: float, bin: float | None
) -> Rollout:
    network = request.network
    start = request.clock.start * request.dt
    times = response.spike_times
    if request.steps * request.dt > duration + 1e-6 * request.dt:  # the last step overshoots
        times = times.masked_fill(times > start + duration, math.inf)
    sample_times = None
    if request.sampling is not None:
        sample_times = torch.from_numpy(np.array(request.sampling.steps) * request.dt)
    return Rollout(
        spike_times=times,
        n_outputs=network.n_outputs,
        dt=request.dt,
        duration=duration,
        eligibility=response.eligibility,
        populations=network.spans if network.named else None,
        first_only=not request.all_spikes,
        start=start,
        state=response.state if request.all_spikes else None,
        recorded=response.recorded,
        sample_times=sample_times,
        recorded_from=request.sampling.places if request.sampling else [],
        units=request.sampling.units if request.sampling else {},
        network=network,
        inputs=inputs,
        bin=bin,
    )


def _with_voltage_and_receptor(rollout: Rollout, end: State | None) -> Rollout:
    """Those two have one more sample than `recorded`: after the last step."""
    assert end is not None
    somata = slice(rollout.spike_times.shape[1])
    voltage, receptor = (
        torch.cat([rollout.recorded[name], end.values[str(key)][:, None, somata]], 1)
        for name, key in (("v", VOLTAGE), ("receptor", Receptor(0)))
    )
    recorded = {"v": voltage[:, :-1], "receptor": receptor[:, :-1]}  # views, to hold them once
    return replace(rollout, voltage=voltage, receptor=receptor, recorded=recorded)
