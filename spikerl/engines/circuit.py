"""A network as the engines need it: neurons in groups, and synapses in projections."""

from itertools import groupby
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.inputs.stimuli import PoissonInput
from spikerl.engines.poisson import Background, most_spikes
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel, SynapseChannel
from spikerl.errors import InputError
from spikerl.models import Network, Neuron, distinct, first_alike, resets, voltage_offset
from spikerl.models.derivatives import acts_in_kinetics, membrane_reads_voltage
from spikerl.models.neurons.base import ABSOLUTE_BELOW, settled
from spikerl.models.plasticity import has_constant

# In a brief decision, signed networks silence their losing outputs at absurd voltages and to no
# harm, so there only the brink of an overflow counts as a runaway.
_BRIEF = 10.001  # ms
_RUNAWAY, _RUNAWAY_IF_BRIEF = -1e6, -1e25  # mV
# With finer steps than these ms, float32 loses the slow drift of a voltage as far from 0 as -80 mV.
_FINE = 0.03
_USUAL_REACH = 4096  # steps


class Group(NamedTuple):
    """Consecutive neurons that share one step."""

    neurons: range
    model: StepModel


class Projection(NamedTuple):
    """The synapses of one channel that all need an eligibility, or all do not."""

    channel: int
    traced: bool
    synapses: np.ndarray  # indices into the network's


class Circuit:
    """It depends on a network's wiring and models, and not on any value that learns."""

    def __init__(self, request: Request) -> None:
        network = request.network
        self.synapses = distinct(network.synapse_models())
        self.channels: list[SynapseChannel] = []
        self.projections: list[Projection] = []
        may_run_away = self._sort_synapses(network)

        runaway = _RUNAWAY_IF_BRIEF if request.steps * request.dt <= _BRIEF else _RUNAWAY
        self.amplitude = network.per_neuron([each.noise**0.5 for each in network.populations])
        noisy = self.amplitude > 0
        self.tracing = noisy / np.where(noisy, self.amplitude, 1.0)
        self.gains = [each.gains(network, request.dt) for each in request.stimuli]
        backgrounds = tuple(
            Background(k, each.synapse, each.weight, most_spikes(self.gains[k].max()))
            for k, each in enumerate(request.stimuli)
            if isinstance(each, PoissonInput)
        )
        self.groups = []
        kinds = network.neuron_models()
        spans = zip(kinds, network.spans.values(), strict=True)
        for kind, pairs in groupby(spans, key=lambda pair: first_alike(kinds, pair[0])):
            own = [span for _, span in pairs]
            neurons = range(own[0].start, own[-1].stop)
            model = StepModel(
                **_of_the_cell(request, kinds[kind], neurons),
                stimuli=len(request.stimuli),
                backgrounds=backgrounds,
                synapses=self.synapses,
                channels=tuple(self.channels),
                integrator=request.integrator,
                dt=request.dt,
                noise_tau=request.noise_tau,
                uneven_noise=bool((self.amplitude[neurons] != 1).any()),
                windowed=request.window_step > 0 and neurons.start < network.n_outputs,
                varying_inputs=request.inputs.varying and not request.bin,
                binned=request.bin > 0,
                stop_traces=request.stop_traces,
                runaway_voltage=runaway if may_run_away else None,
            )
            self.groups.append(Group(neurons, model))
        self.models = [group.model for group in self.groups]
        # The names of the values that a State holds, and of those that sum an eligibility.
        names = {name: 0 for model in self.models for name in model.rest() if name != "white"}
        self.lasting = [name for name in names if not name.startswith("eligibility.")]
        self.summed = [name.partition(".")[2] for name in names if name not in self.lasting]
        self.group = np.arange(len(self.groups)).repeat([len(g.neurons) for g in self.groups])

    def cell_values(self, network: Network) -> dict[str, Tensor]:
        """[neurons] by a step's name, as they are now. NaN leaves a neuron its model's value."""
        values = {f"constant.{n}": x.detach() for n, x in network.own_constants().items()}
        values.update({f"gain.{k}": torch.from_numpy(x) for k, x in enumerate(self.gains)})
        if network.initial is not None:
            values.update({f"x{k}": x for k, x in enumerate(network.initial)})
        for index in (k for k, synapse in enumerate(self.synapses) if synapse.electrical):
            weight, gaps = network.recurrent_weight.detach(), cast(Tensor, network.partner)[0]
            total = weight.new_zeros(network.n_neurons)
            values["coupling"] = total.index_put_((network.post[gaps],), weight[gaps], True)
            if "x0" in values:
                shift = np.array([model.shared_voltage(0.0) for model in self.models])[self.group]
                values[f"receptor{index}"] = values["x0"] + values["x0"].new_tensor(shift)
        return values

    def pulls(self, channel: int, voltage: float = 0.0) -> np.ndarray:
        """[neurons]: the current through a channel's weight of 1, at so many mV from rest."""
        index, inhibits = self.channels[channel]
        forces = (self.synapses[index].reversal_from_rest(m.neuron, inhibits) for m in self.models)
        return (np.fromiter(forces, float)[self.group] - voltage) * (-1 if inhibits else 1)

    def _sort_synapses(self, network: Network) -> bool:
        """Returns whether any of them can be a negative conductance."""
        sign, negative = network.sign.numpy(force=True), False
        index = network.connection.numpy(force=True)
        learning = "weights" in network.learn or "delays" in network.learn
        formula = network.negative_conductance
        kinds: dict[tuple[int, bool], np.ndarray] = {}
        for number, connection in enumerate(network.connections):
            synapse = connection.synapse or network.synapse
            traced = learning and not connection.frozen
            by_reversal = not (formula is None or formula) and synapse.inhibits_by_reversal
            inhibitory = (sign < 0) & by_reversal
            for inhibits in (False, True):
                own = (index == number) & (inhibitory == inhibits)
                if not own.any():
                    continue
                channel = SynapseChannel(first_alike(self.synapses, synapse), inhibits)
                self.channels += [channel] * (channel not in self.channels)
                key = self.channels.index(channel), traced
                kinds[key] = own | kinds.get(key, False)
                negative |= synapse.conducts and not inhibits and bool((sign[own] < 1).any())
        self.projections = [Projection(*key, np.flatnonzero(own)) for key, own in kinds.items()]
        return negative


def _of_the_cell(request: Request, neuron: Neuron, neurons: range) -> dict[str, Any]:
    """The fields of a StepModel that follow from these neurons' model."""
    network, legacy = request.network, request.legacy or request.legacy_cells
    neuron = neuron if legacy else settled(neuron)
    learned = tuple(name for name in network.constants if has_constant(neuron, name))
    varied = tuple(
        name
        for name in network.varied
        if has_constant(neuron, name)
        and (
            network.own_constants()[name][neurons.start : neurons.stop] != getattr(neuron, name)
        ).any()
    )
    capped = not request.legacy and resets(neuron, 1)
    refractory = neuron.refractory > 0 or "refractory" in varied
    depth = None
    if request.current_reversal is not None:
        depth = neuron.resting_voltage + voltage_offset(neuron) - request.current_reversal
        if depth < 2:
            raise InputError(
                f"sim.current_reversal={request.current_reversal:g} is not allowed: it must be "
                f"below the rest of {type(neuron).__name__}."
            )
    return {
        "shunt_depth": depth,
        "neuron": neuron,
        "constants": learned + varied,
        "learned": learned,
        "followed": tuple(name for name in learned if acts_in_kinetics(neuron, name)),
        "passes": 2 if not legacy and membrane_reads_voltage(neuron) else 1,
        "compensated": not legacy
        and neuron.resting_voltage < ABSOLUTE_BELOW
        and request.dt < _FINE,
        "resting_voltage": 0.0 if request.legacy else neuron.resting_voltage,
        "offset": voltage_offset(neuron),
        "capped": capped,
        "exact_resets": capped or (refractory and legacy and not request.legacy),
        "refractory_rule": ("hold" if legacy else "deaf") * refractory,
    }


class Taps(NamedTuple):
    """A delay as two taps on the receptor's history, `lag` and `lag + 1` steps back."""

    lag: Tensor
    share: Tensor  # of the weight that goes to the older tap
    weight: Tensor
    dt: float

    @classmethod
    def of(cls, request: Request, steps: int = 1) -> "Taps | None":
        """With so many steps between two taps."""
        network, dt = request.network, request.dt * steps
        if network.delay is None:
            return None
        # What arrives after the episode's end needs no history, unless another may follow it.
        reach = max(request.clock.stop, _USUAL_REACH * request.keeps_state) / steps
        lags = (network.delay.detach() / dt).clamp(max=reach)
        weight = network.recurrent_weight.detach().clone()
        return cls(lags.floor().long(), lags.frac(), weight, dt)

    @staticmethod
    def needed(network: Network) -> int:
        """For each synapse: one is enough without delays."""
        return 1 if network.delay is None else 2

    def weights(self) -> Tensor:
        """[2, synapses]: of the newer and of the older tap."""
        return torch.stack([1 - self.share, self.share]) * self.weight

    def eligibilities(self, newer: Tensor, older: Tensor) -> tuple[Tensor, Tensor]:
        """Of the weight and of the delay, from those of the taps."""
        return newer + self.share * (older - newer), (older - newer) * (self.weight / self.dt)
