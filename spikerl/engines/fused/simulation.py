"""One batch in the kernel: its arguments, the threads' turns, and what comes of it."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import Floats, ceil_div
from spikerl.engines.binned import BinnedEligibility
from spikerl.engines.eligibility import Eligibility
from spikerl.engines.fused.kernel.arguments import (
    ABSENT,
    FAULT_CODE,
    LOGGED,
    RANK,
    TRAIN,
    Episodes,
    Recording,
    Results,
    Work,
)
from spikerl.engines.fused.kernel.time_loop import simulate_blocks
from spikerl.engines.fused.matrices import aligned, product
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.states import SavedPlanes
from spikerl.engines.fused.sums import BlockSums, by_episode
from spikerl.engines.fused.threads import Threads
from spikerl.engines.inputs.currents import Stretch
from spikerl.engines.request import Request
from spikerl.engines.rollout import LoggedSpikes, Response, padded
from spikerl.engines.step.keys import Receptor
from spikerl.engines.sums import SummedEligibility, add_stretch
from spikerl.engines.taps import Taps

_TURN = 1e7  # steps of a neuron that a thread takes at a time: some tenths of a second
_BRIEF = 4 * _TURN  # a batch of no more than this for each block needs no pause within one

# What stands for an array that is not in use, by its number of axes.
_UNUSED = {axes: np.empty((0,) * axes, np.float32) for axes in (2, 3, 4)}
_NO_INDICES = np.empty(0, np.int64)
_NO_RECORDING = Recording(_UNUSED[4], np.empty((0, 0), np.int64), np.empty(0, np.bool_), 0, 1)


class Simulation:
    """In a *turn*, each thread takes blocks until it has spent its quota of steps."""

    def __init__(self, request: Request, plan: Plan, threads: Threads) -> None:
        self.request = request
        self.plan = plan
        self.threads = threads
        self._taps = Taps.of(request)
        self._input_weights = _array(request.network.reaching_weights())
        self._synapses, self._events = plan.synapses(self._input_weights, self._taps)
        self._stretches = request.stretches()
        self._blocks = ceil_div(request.episodes, plan.layout.lanes)

        step_cost = plan.layout.plane + len(self._synapses.weights) * (plan.layout.lanes + 4) / 100
        pauses = len(self._stretches) > 1 or step_cost * request.steps > _BRIEF
        self._saved = SavedPlanes(request, plan, self._events, pauses or request.keeps_state)
        self._quota = int((_TURN if len(self._saved.saved) else _BRIEF) / step_cost) + 1

        self._own_ends = _NO_INDICES
        if request.lengths is not None and request.sampling is None:
            self._own_ends = request.lengths.numpy() + (request.clock.start - 1)

        self._results = self._empty_results()
        self._recording = self._empty_recording()
        self._logs: list[LoggedSpikes] = []
        self._of_input_spikes: tuple[Tensor, ...] = ()

    def run(self, report: Callable[[float], None]) -> Response:
        request = self.request
        for steps in self._stretches:
            stretch = request.inputs.stretch(steps)
            if self._run_stretch(stretch, report) == 1:
                break
        return Response(
            spike_times=self._spike_times(),
            eligibility=self._eligibility(stretch),
            recorded=self._recorded(),
            state=self._saved.state() if request.keeps_state else None,
            heeded_lengths=len(self._own_ends) > 0,
        )

    def _run_stretch(self, stretch: Stretch, report: Callable[[float], None]) -> float:
        """Returns the share of the whole request that is done."""
        request = self.request
        plan = self.plan
        if request.inputs.direct and request.by_synapse:
            shape = self._blocks, len(stretch.steps), plan.planes.n_positions, plan.layout.lanes
            factors = aligned(shape)
            factors[self._results.reached == request.clock.stop] = 0  # blocks that ended early
            self._results = self._results._replace(input_factors=factors)
        work = Work(
            layout=plan.layout,
            neurons=plan.neurons(),
            synapses=self._synapses,
            events=self._events,
            episodes=self._episodes(stretch),
            recording=self._recording,
            results=self._results,
        )
        while (done := self._take_turn(work)) < 1:
            report(done)
            if self._results.reached.min() >= work.episodes.stretch_stop:
                break
        if len(self._stretches) > 1 and len(self._results.input_factors):
            own = by_episode(self._results.input_factors, plan, request.episodes)
            self._of_input_spikes = add_stretch(self._of_input_spikes, request, own, stretch.steps)
        return done

    def _take_turn(self, work: Work) -> float:
        request = self.request
        results = work.results
        scratches = self.plan.scratch[: self._blocks]
        results.next_block[0] = 0
        for scratch in scratches:
            scratch.tally[:] = 0
        self.threads.each(simulate_blocks, [(each, work) for each in scratches], needed=False)
        if np.count_nonzero(results.faults):
            step, neuron, code = results.faults[results.faults[:, FAULT_CODE] > 0][0].tolist()
            raise request.divergence(code, neuron, step)
        if request.all_spikes:
            for scratch in scratches:
                columns = scratch.log[TRAIN], scratch.log[RANK], scratch.log_times
                copies = (torch.tensor(column[: scratch.tally[LOGGED]]) for column in columns)
                self._logs.append(LoggedSpikes(*copies))
        mean_step = int(results.reached.sum()) / self._blocks
        return (mean_step - request.clock.start) / request.steps

    def _episodes(self, stretch: Stretch) -> Episodes:
        request = self.request
        currents = _array(stretch.currents)
        steady_current = _UNUSED[2]
        if not request.inputs.varying:
            steady_current = product(self._input_weights, currents[:, 0].T, self.threads)
        if request.held_noise is not None:
            held = request.held_noise.currents.numpy(force=True)
            steady_current[: held.shape[1], : len(held)] += held.T
        noise = _UNUSED[3]
        if request.noise is not None:
            noise = _array(request.noise * request.noise_current)
        deciders = _NO_INDICES
        if request.deciders is not None:
            deciders = np.array(request.deciders.numpy(), np.int64)
        return Episodes(
            size=request.episodes,
            repeats=request.repeats,
            steady_current=steady_current,
            inputs=currents if request.inputs.varying else _UNUSED[3],
            input_rows=stretch.rows.astype(np.int64),
            direct=request.inputs.direct,
            levels=request.levels(stretch.steps).astype(np.float32),
            noise=noise,
            noise_current=request.noise_current,
            seed=request.noise_seed,
            first_index=request.first_episode,
            dt=float(request.dt),
            start=request.clock.start,
            stop=request.clock.stop,
            stretch_start=request.clock.start + stretch.steps.start,
            stretch_stop=request.clock.start + stretch.steps.stop,
            window_step=request.window_step,
            has_state=self._saved.has_values,
            has_noise=self._saved.has_noise,
            has_sums=self._saved.has_sums,
            until_first_spike=request.until_first_spike,
            stop_early=request.stop_early,
            deciders=deciders,
            last_steps=request.last_steps,
            own_ends=self._own_ends,
            bin=request.bin,
            quota=self._quota,
        )

    def _empty_results(self) -> Results:
        request = self.request
        lanes = self.plan.layout.lanes
        network = request.network
        eligibility = _UNUSED[3]
        if request.by_synapse:
            shape = self._blocks, len(self.plan.entry_positions), lanes
            eligibility = aligned(shape) if lanes > 1 else np.zeros(shape, np.float32)
        bins = _UNUSED[4]
        if request.bins:
            totals = len(self.plan.circuit.totals)
            of_bins = totals, request.episodes, request.bins, network.n_compartments
            bins = np.empty(of_bins, np.float32)
        trains = request.episodes, network.n_neurons
        return Results(
            next_block=np.zeros(1, np.int64),
            reached=np.full(self._blocks, request.clock.start),
            saved=self._saved.saved,
            streams=self._saved.streams,
            first_spikes=np.full((0, 0) if request.all_spikes else trains, np.inf),
            spike_counts=np.zeros(trains, np.int32),
            ends=np.empty((self._blocks * lanes, 2), np.int64),
            eligibility=eligibility,
            input_factors=_UNUSED[4],
            bins=bins,
            faults=np.zeros((self._blocks, 3), np.int64),
        )

    def _empty_recording(self) -> Recording:
        sampling = self.request.sampling
        if sampling is None:
            return _NO_RECORDING
        planes = self.plan.planes
        circuit = self.plan.circuit
        quantities = sampling.sources(circuit.models)
        first_receptors = Receptor(0)  # which are at the start of a frame
        by_group = [
            [0 if key == first_receptors else planes.offset(key) for key in keys]
            for keys in quantities
        ]
        origins = np.array(by_group)[:, circuit.group[sampling.neurons]]
        offsets = origins + planes.position_of[sampling.neurons] * planes.lanes
        offsets[origins == ABSENT] = ABSENT
        shape = len(quantities), self.request.episodes, len(sampling.steps), len(sampling.neurons)
        return Recording(
            values=np.empty(shape, np.float32),
            offsets=np.ascontiguousarray(offsets),
            in_frame=np.array([first_receptors in keys for keys in quantities]),
            first=sampling.steps.start,
            every=sampling.every,
        )

    def _spike_times(self) -> Tensor:
        first_spikes = torch.from_numpy(self._results.first_spikes).to(self.request.time_type)
        if not self.request.all_spikes:
            return first_spikes[..., None]
        return padded(self._logs, first_spikes.new_empty(self._results.spike_counts.shape))

    def _eligibility(self, last: Stretch) -> Eligibility | None:
        request = self.request
        circuit = self.plan.circuit
        if request.bins:
            summed = [total.of for total in circuit.totals]
            totals = dict(zip(summed, torch.from_numpy(self._results.bins), strict=True))
            return BinnedEligibility(totals, request, circuit, Taps.of(request, request.bin))
        if not request.eligibility:
            return None
        steady_inputs = None if request.inputs.varying else _array(last.currents[:, 0])
        sums = BlockSums(self.plan, self.threads, request, self._results, steady_inputs)
        return SummedEligibility(sums, request, self._taps, self._of_input_spikes)

    def _recorded(self) -> dict[str, Tensor]:
        if self.request.sampling is None:
            return {}
        circuit = self.plan.circuit
        samples = torch.from_numpy(self._recording.values)
        return self.request.sampling.named(circuit.models, circuit.group, samples)


def _array(tensor: Tensor) -> Floats:
    return np.ascontiguousarray(tensor.numpy(force=True))
