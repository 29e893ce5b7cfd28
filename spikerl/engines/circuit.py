"""A network as the engines need it: neurons in groups, and synapses in projections."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import Indices
from spikerl.engines.cables import Cables
from spikerl.engines.request import Request
from spikerl.engines.step import StepModel, SynapseType
from spikerl.engines.step.keys import (
    VOLTAGE,
    Carried,
    Constant,
    Given,
    Key,
    Receptor,
    StimulusGain,
    Total,
    Variable,
)
from spikerl.engines.step.receptors import on_common_scale
from spikerl.engines.step_building import build_step
from spikerl.models import Network, Synapse, distinct, first_alike
from spikerl.models.morphology.compartments import Part
from spikerl.models.morphology.sites import noise_intensities


class Group(NamedTuple):
    """Consecutive neurons that share one step."""

    neurons: range
    model: StepModel


class Projection(NamedTuple):
    """The synapses of one type that all need an eligibility, or all do not."""

    synapse_type: int
    plastic: bool
    synapses: Indices  # into the network's


class Circuit:
    """It depends on a network's wiring and models, and not on any value that learns.

    Here and in the engines, each compartment counts as a neuron, though only somata fire.

    Attributes:
        synapses: the distinct synapse models.
        group: the index of each neuron's.
        noise_amplitude: [neurons]: a factor on the noise current of each.
        cables: what joins compartments, or None without any CompartmentalCell.
        state_keys: those of the steps' state that a `State` holds.
        totals: those that are an eligibility's, which starts afresh with each simulation.
    """

    def __init__(self, request: Request) -> None:
        network = request.network
        self.synapses: tuple[Synapse, ...] = distinct(network.synapse_models())
        self.synapse_types, self.projections = _sort_synapses(network, self.synapses)

        self.noise_amplitude = noise_intensities(network) ** 0.5
        self.cables = Cables.of(network) if network.compartments.has_cables else None
        self._neuron = network.compartments.neuron
        self._stimulus_gains = [each.gains(network, request.dt) for each in request.stimuli]

        may_run_away = self._has_negative_conductances(network)
        self.groups: list[Group] = []
        for part in _runs_of_one_model(network):
            neurons = part.compartments
            model = build_step(
                request,
                part,
                synapses=self.synapses,
                synapse_types=self.synapse_types,
                stimulus_gains=self._stimulus_gains,
                scaled_noise=bool((self.noise_amplitude[neurons] != 1).any()),
                may_run_away=may_run_away,
            )
            self.groups.append(Group(neurons, model))
        self.models = [group.model for group in self.groups]
        sizes = [len(group.neurons) for group in self.groups]
        self.group = np.arange(len(self.groups)).repeat(sizes)

        keys = dict.fromkeys(key for model in self.models for key in model.rest())
        keys.pop(Carried.WHITE_NOISE, None)  # an engine keeps its place in the noise by itself
        self.totals = [key for key in keys if isinstance(key, Total)]
        self.state_keys = [key for key in keys if not isinstance(key, Total)]

    def starting_given(self, outputs: int) -> dict[Key, np.ndarray]:
        """[neurons] of those given values that do not start at 0."""
        amplitude = self.noise_amplitude
        gain = np.divide(1, amplitude, out=np.zeros_like(amplitude), where=amplitude > 0)
        awake = self._neuron >= outputs
        return {Given.NOISE_AMPLITUDE: amplitude, Given.ELIGIBILITY_GAIN: gain, Given.AWAKE: awake}

    def own_values(self, network: Network) -> dict[Key, Tensor]:
        """[neurons] of what may differ within a group, as it is now. NaN leaves the model's."""
        values: dict[Key, Tensor] = {}
        for name, constants in network.own_constants().items():
            values[Constant(name)] = constants.detach()
        for stimulus, gains in enumerate(self._stimulus_gains):
            values[StimulusGain(stimulus)] = torch.from_numpy(gains)
        if network.initial is not None:
            for index, initial in enumerate(network.initial):
                values[Variable(index)] = initial
        for model, synapse in enumerate(self.synapses):
            if synapse.electrical:
                values[Given.GAP_CONDUCTANCE] = _gap_conductances(network)
            if synapse.electrical and VOLTAGE in values:
                offsets = np.array([each.receptors.voltage_offset for each in self.models])
                shift = on_common_scale(0.0, offsets[self.group])
                values[Receptor(model)] = values[VOLTAGE] + values[VOLTAGE].new_tensor(shift)
        return values

    def at_rest(self, network: Network) -> dict[Key, Tensor]:
        """[neurons] of each of the `state_keys`, as an episode starts."""
        rests = [model.rest() for model in self.models]
        own_values = self.own_values(network)
        values = {}
        for key in self.state_keys:
            usual = torch.tensor([rest.get(key, 0.0) for rest in rests], dtype=torch.float64)
            values[key] = usual[self.group]
            if key in own_values:
                own = own_values[key].cpu()
                values[key] = torch.where(own.isnan(), values[key], own)
        return values

    def driving_forces(self, synapse_type: int, voltage: float = 0.0) -> np.ndarray:
        """[neurons] in mV: the current through a weight of 1, at so many mV from rest."""
        model, inhibitory = self.synapse_types[synapse_type]
        synapse = self.synapses[model]
        neurons = (each.drive.neuron for each in self.models)
        reversals = np.array([synapse.reversal_from_rest(each, inhibitory) for each in neurons])
        forces = reversals.astype(float)[self.group] - voltage
        return -forces if inhibitory else forces

    def _has_negative_conductances(self, network: Network) -> bool:
        sign = network.sign.numpy(force=True)
        for projection in self.projections:
            model, inhibitory = self.synapse_types[projection.synapse_type]
            may_be_negative = (sign[projection.synapses] < 1).any()
            if self.synapses[model].conducts and may_be_negative and not inhibitory:
                return True
        return False


def _sort_synapses(
    network: Network, models: tuple[Synapse, ...]
) -> tuple[tuple[SynapseType, ...], list[Projection]]:
    connection_of = network.connection.numpy(force=True)
    from_inhibitory_cell = network.sign.numpy(force=True) < 0
    learning = "weights" in network.learn or "delays" in network.learn
    types: list[SynapseType] = []
    members: dict[tuple[int, bool], np.ndarray] = {}  # by synapse type, and whether plastic
    for index, connection in enumerate(network.connections):
        synapse = connection.synapse or network.synapse
        by_reversal = synapse.inhibits_by_reversal and not network.negative_conductance
        for inhibitory in (False, True):
            own = (connection_of == index) & ((from_inhibitory_cell & by_reversal) == inhibitory)
            if not own.any():
                continue
            synapse_type = SynapseType(first_alike(models, synapse), inhibitory)
            if synapse_type not in types:
                types.append(synapse_type)
            key = types.index(synapse_type), learning and not connection.frozen
            members[key] = own | members.get(key, False)
    return tuple(types), [Projection(*key, np.flatnonzero(own)) for key, own in members.items()]


def _runs_of_one_model(network: Network) -> list[Part]:
    """Neighbouring parts with the same neuron model, joined."""
    parts = network.parts()
    cells = [part.cell for part in parts]

    def kind(part: Part) -> tuple[int, int | None]:
        return first_alike(cells, part.cell), None if part.is_soma else id(part.membrane)

    runs = []
    for (first, _), group in groupby(parts, kind):
        alike = list(group)
        span = range(alike[0].compartments.start, alike[-1].compartments.stop)
        model = parts[first] if alike[0].is_soma else alike[0]
        runs.append(model._replace(compartments=span))
    return runs


def _gap_conductances(network: Network) -> Tensor:
    assert network.partner is not None
    gaps = network.partner[0]
    weight = network.recurrent_weight.detach()
    total = weight.new_zeros(network.n_compartments)
    return total.index_put_((network.post[gaps],), weight[gaps], accumulate=True)
