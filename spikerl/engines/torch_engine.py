"""The engine made of torch operations, for any device and either float width."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from spikerl.engines.rollout import DenseEligibility, Request, Response
from spikerl.engines.step import RECEPTOR, VOLTAGE, advance, resting_state
from spikerl.errors import SpikerlError
from spikerl.models.integrators import INTEGRATORS
from spikerl.models.network import Network

CHUNK = 32  # steps whose noise is drawn at once, and whose eligibility is one matrix product


def prefers_matrix(neurons: int, synapses: int) -> bool:
    """Whether matrix products beat gathering and scattering single synapses."""
    return neurons**2 <= max(10 * synapses, 256**2)


class Carry(NamedTuple):
    """What one step hands to the next; each tensor is [episodes, neurons]."""

    state: tuple[Tensor, ...]
    spike_counts: Tensor
    fault: Tensor  # the first fault code, or 0
    healthy_steps: Tensor


class TorchEngine:
    """Serves one Simulator. With `compile`, training's step runs through torch.compile."""

    def __init__(self, compile: bool = False) -> None:
        self.compile = compile
        self._compiled: dict[str, Callable[..., Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return TorchEngine, (self.compile,)

    def run(self, request: Request) -> Response:
        response, carry = self.integrate(request)
        # The only wait for the device, after the time loop.
        if carry.fault.any():
            first = torch.where(carry.fault > 0, carry.healthy_steps, request.steps).argmin()
            raise request.divergence(
                variable=int(carry.fault.flatten()[first]) - 1,
                neuron=int(first) % request.network.n_neurons,
                step=int(carry.healthy_steps.flatten()[first]),
            )
        return response

    @torch.no_grad()
    def integrate(self, request: Request) -> tuple[Response, Carry]:
        network, currents = request.network, request.currents
        shape = (len(currents), network.n_neurons)
        synapses = _Synapses(network, len(currents), request.eligibility)
        carry = Carry(
            tuple(currents.new_full(shape, value) for value in resting_state(network.neuron)),
            currents.new_zeros(shape, dtype=torch.int64),
            currents.new_zeros(shape),
            currents.new_zeros(shape, dtype=torch.int64),
        )
        # The extra slot takes the writes of neurons that did not fire, so no step must branch.
        spike_times = currents.new_full((*shape, request.spike_capacity + 1), math.inf)
        input_eligibility = currents.new_zeros(*shape, currents.shape[2])
        recording = None
        if request.record:
            recording = currents.new_zeros(2, shape[0], request.steps + 1, shape[1])
            recording[0, :, 0] = carry.state[VOLTAGE]
        generator = None
        if not currents.is_meta:
            generator = torch.Generator(currents.device).manual_seed(request.seed)

        for start in range(0, request.steps, CHUNK):
            length = min(CHUNK, request.steps - start)
            noise = _noise_currents(request, start, length, generator)
            inputs = currents if currents.shape[1] == 1 else currents[:, start : start + length]
            drive = (inputs.transpose(0, 1) @ network.input_weight.T).expand(length, *shape)
            factors = []
            if start == 0:
                step = self._step_function(request, carry, noise[0])
            for offset in range(length):
                receptor = carry.state[RECEPTOR]
                carry, slot, delay, input_factor, synapse_factor = step(
                    carry, drive[offset], synapses.conductance(receptor), noise[offset]
                )
                spike_times.scatter_(2, slot, delay + (start + offset) * request.dt)
                factors.append((input_factor, synapse_factor, receptor))
                if recording is not None:
                    recording[0, :, start + offset + 1] = carry.state[VOLTAGE]
                    recording[1, :, start + offset + 1] = carry.state[RECEPTOR]
            if request.eligibility:
                by_input, by_synapse, receptors = (
                    torch.stack(column, 1) for column in zip(*factors, strict=True)
                )
                input_eligibility.baddbmm_(by_input.mT, inputs.expand(-1, length, -1))
                synapses.accumulate(by_synapse, receptors)

        eligibility = None
        if request.eligibility:
            scale = request.eligibility_scale
            eligibility = DenseEligibility(input_eligibility * scale, synapses.total().mul_(scale))
        return Response(spike_times[..., :-1], carry.spike_counts, eligibility, recording), carry

    def _step_function(self, request: Request, carry: Carry, like: Tensor) -> Callable[..., Any]:
        step = functools.partial(_step, request)
        # Figures and evaluations are too short to repay a compilation.
        if not (self.compile and request.eligibility):
            return step
        network = request.network
        key = repr(
            (type(network.neuron), vars(network.neuron), network.n_outputs, like.dtype, like.device)
            + (request.stop_early, request.spike_capacity)
        )
        if key not in self._compiled:
            self._compiled[key] = _compiled(step, carry, *(like.clone() for _ in range(3)))
        return self._compiled[key]


def _compiled(step: Callable[..., Any], carry: Carry, *examples: Tensor) -> Callable[..., Any]:
    from torch.fx.experimental.proxy_tensor import make_fx  # slow to import

    def flat_step(*tensors: Tensor) -> tuple[Tensor, ...]:
        new, *outputs = step(Carry(tensors[:-6], *tensors[-6:-3]), *tensors[-3:])
        return (*new.state, *new[1:], *outputs)

    # Traced first, so that the compiler sees tensor operations and none of a neuron's Python.
    graph = torch.compile(make_fx(flat_step)(*carry.state, *carry[1:], *examples), dynamic=True)

    def compiled_step(carry: Carry, *inputs: Tensor) -> tuple[Any, ...]:
        results = graph(*carry.state, *carry[1:], *inputs)
        return Carry(tuple(results[:-7]), *results[-7:-4]), *results[-4:]

    try:
        compiled_step(carry, *examples)
    except torch._dynamo.exc.BackendCompilerFailed as error:
        reason = str(error.inner_exception).strip().partition("\n")[0]
        raise SpikerlError(
            f"compile=true failed ({reason}). On a CPU, torch.compile needs a C++ compiler."
        ) from error
    return compiled_step


def _step(
    request: Request, carry: Carry, drive: Tensor, conductance: Tensor, noise: Tensor
) -> tuple[Carry, Tensor, Tensor, Tensor, Tensor]:
    network, counts = request.network, carry.spike_counts
    running = torch.ones_like(counts[:, :1], dtype=torch.bool)
    if request.stop_early:
        running = (counts[:, : network.n_outputs] == 0).any(1, keepdim=True)
    tracing = running & (counts == 0) if request.stop_traces else running
    integrate = INTEGRATORS[request.integrator]
    step = advance(
        network.neuron, integrate, request.dt, carry.state, drive, conductance, noise, tracing
    )
    spiked = step.spiked & running
    slot = torch.where(spiked, counts.clamp(max=request.spike_capacity), request.spike_capacity)
    fault = torch.where(carry.fault > 0, carry.fault, step.fault)
    carry = Carry(step.state, counts + spiked, fault, carry.healthy_steps + (fault == 0))
    return carry, slot[..., None], step.delay[..., None], step.input_factor, step.synapse_factor


def _noise_currents(
    request: Request, start: int, length: int, generator: torch.Generator | None
) -> Tensor:
    """[length, episodes, neurons], in µA/cm²."""
    if request.noise is not None:
        given = request.noise[:, start : start + length].transpose(0, 1)
        return given.contiguous() * request.noise_current
    noise = request.currents.new_empty(length, len(request.currents), request.network.n_neurons)
    return noise.normal_(0.0, request.noise_current, generator=generator)


class _Synapses:
    """Recurrent input and eligibility, by matrix products or, if sparse, synapse by synapse."""

    def __init__(self, network: Network, episodes: int, eligibility: bool) -> None:
        self.post, self.pre = network.post.long(), network.pre.long()
        self.weight = network.recurrent_weight
        neurons, synapses = network.n_neurons, len(self.weight)
        self.matrix = network.recurrent_matrix() if prefers_matrix(neurons, synapses) else None
        shape = (synapses,) if self.matrix is None else (neurons, neurons)
        self.eligibility = self.weight.new_zeros(episodes if eligibility else 0, *shape)

    def conductance(self, receptor: Tensor) -> Tensor:
        if self.matrix is not None:
            return receptor @ self.matrix.T
        by_synapse = receptor[:, self.pre] * self.weight
        return torch.zeros_like(receptor).index_add_(1, self.post, by_synapse)

    def accumulate(self, factors: Tensor, receptors: Tensor) -> None:
        """Add a chunk of steps; both arguments are [episodes, steps, neurons]."""
        if self.matrix is not None:
            self.eligibility.baddbmm_(factors.mT, receptors)
            return
        for factor, receptor in zip(factors.unbind(1), receptors.unbind(1), strict=True):
            self.eligibility.addcmul_(factor[:, self.post], receptor[:, self.pre])

    def total(self) -> Tensor:
        if self.matrix is None:
            return self.eligibility
        return self.eligibility[:, self.post, self.pre]
