"""Chooses the settings of a group's step, from its neuron model and from the request."""

from collections.abc import Sequence

import numpy as np

from spikerl.engines.inputs.stimuli import PoissonInput
from spikerl.engines.request import Request
from spikerl.engines.step import (
    CellStep,
    CompartmentStep,
    Drive,
    EligibilityStep,
    NoiseStep,
    ReceptorStep,
    StepModel,
    SynapseType,
)
from spikerl.engines.step.firing import Refractoriness
from spikerl.engines.step.poisson import Background, most_spikes
from spikerl.errors import InputError
from spikerl.models import (
    COUPLING,
    CompartmentalCell,
    Network,
    Neuron,
    Synapse,
    resets,
    voltage_offset,
)
from spikerl.models.derivatives import (
    acts_in_kinetics,
    kinetics_read_variables,
    membrane_reads_voltage,
)
from spikerl.models.morphology.compartments import Part
from spikerl.models.neurons.base import ABSOLUTE_BELOW, settled
from spikerl.models.plasticity import has_constant

# In a brief decision, signed networks silence their losing outputs at absurd voltages and to no
# harm, so there only the brink of an overflow counts as a runaway.
_BRIEF = 10.001  # ms
_RUNAWAY = -1e6  # mV
_RUNAWAY_IF_BRIEF = -1e25  # mV
# With finer steps than these ms, float32 loses the slow drift of a voltage as far from 0 as -80 mV.
_FINE = 0.03
_LONG_AGO = 200.0  # ms; beyond any refractory time


def build_step(
    request: Request,
    part: Part,
    *,
    synapses: tuple[Synapse, ...],
    synapse_types: tuple[SynapseType, ...],
    stimulus_gains: Sequence[np.ndarray],
    scaled_noise: bool,
    may_run_away: bool,
) -> StepModel:
    neuron = part.membrane
    if request.cell_rules.fits_spike_detection:
        neuron = settled(neuron)
    learned = tuple(name for name in request.network.constants if has_constant(neuron, name))
    cell = _cell(request, neuron, part.compartments, learned, synapses, may_run_away)
    whole = neuron
    if isinstance(part.cell, CompartmentalCell):
        whole = part.cell
        learns_coupling = COUPLING in request.network.constants
        cell = CompartmentStep(**vars(cell), is_soma=part.is_soma, learns_coupling=learns_coupling)
    drive = _drive(request, whole, synapses, synapse_types, stimulus_gains)
    noise = NoiseStep(
        dt=request.dt,
        tau=request.noise_tau,
        scaled=scaled_noise,
        has_window=cell.has_window,
        ends_at_spike=request.until_first_spike,
    )
    receptors = ReceptorStep(
        synapses=synapses,
        dt=request.dt,
        voltage_offset=drive.voltage_offset,
        resets_voltage=cell.resets_voltage,
    )
    eligibility = EligibilityStep(
        drive=drive,
        variables=len(neuron.variables),
        learned=learned,
        learned_in_kinetics=tuple(name for name in learned if acts_in_kinetics(neuron, name)),
        varying_inputs=request.inputs.varying,
        binned=request.bin > 0,
        has_window=cell.has_window,
        exact_resets=cell.exact_resets,
    )
    return StepModel(noise, drive, cell, receptors, eligibility)


def _cell(
    request: Request,
    neuron: Neuron,
    neurons: range,
    learned: tuple[str, ...],
    synapses: tuple[Synapse, ...],
    may_run_away: bool,
) -> CellStep:
    rules = request.cell_rules
    varied = _varied_constants(request.network, neuron, neurons)
    if not (neuron.refractory > 0 or "refractory" in varied):
        refractoriness = Refractoriness.NONE
    elif rules.refractory_always_holds:
        refractoriness = Refractoriness.HOLDS_VOLTAGE
    else:
        refractoriness = Refractoriness.IGNORES_SPIKES
    resets_voltage = rules.resets_within_steps and resets(neuron, 1)
    holds_exactly = rules.resets_within_steps and refractoriness is Refractoriness.HOLDS_VOLTAGE
    loses_drift = neuron.resting_voltage < ABSOLUTE_BELOW and request.dt < _FINE
    first_neuron = int(request.network.compartments.neuron[neurons].min())
    runaway = _RUNAWAY_IF_BRIEF if request.steps * request.dt <= _BRIEF else _RUNAWAY
    return CellStep(
        neuron=neuron,
        constants=learned + varied,
        integrator=request.integrator,
        dt=request.dt,
        passes=2 if rules.refines_voltage and membrane_reads_voltage(neuron) else 1,
        coupled=rules.refines_coupling and kinetics_read_variables(neuron),
        damped=request.damped,
        compensated=rules.refines_voltage and loses_drift,
        has_window=request.window_step > 0 and first_neuron < request.network.n_outputs,
        resets_voltage=resets_voltage,
        exact_resets=resets_voltage or holds_exactly,
        refractoriness=refractoriness,
        longest_age=max(_LONG_AGO, *(synapse.memory for synapse in synapses)),
        runaway_voltage=runaway if may_run_away else None,
    )


def _varied_constants(network: Network, neuron: Neuron, neurons: range) -> tuple[str, ...]:
    """Those in which some of these neurons differ from their model."""
    varied = []
    for name in network.varied:
        own = network.own_constants()[name][neurons.start : neurons.stop]
        if has_constant(neuron, name) and (own != getattr(neuron, name)).any():
            varied.append(name)
    return tuple(varied)


def _drive(
    request: Request,
    neuron: Neuron,
    synapses: tuple[Synapse, ...],
    synapse_types: tuple[SynapseType, ...],
    stimulus_gains: Sequence[np.ndarray],
) -> Drive:
    injections = []
    backgrounds = []
    for index, stimulus in enumerate(request.stimuli):
        if isinstance(stimulus, PoissonInput):
            most = most_spikes(stimulus_gains[index].max())
            backgrounds.append(Background(index, stimulus.synapse, stimulus.weight, most))
        else:
            injections.append(index)
    return Drive(
        neuron=neuron,
        synapses=synapses,
        synapse_types=synapse_types,
        injections=tuple(injections),
        backgrounds=tuple(backgrounds),
        dt=request.dt,
        resting_voltage=neuron.resting_voltage if request.cell_rules.reversals_from_rest else 0.0,
        voltage_offset=voltage_offset(neuron),
        shunt_depth=_shunt_depth(neuron, request.current_reversal),
    )


def _shunt_depth(neuron: Neuron, current_reversal: float | None) -> float | None:
    if current_reversal is None:
        return None
    depth = neuron.resting_voltage + voltage_offset(neuron) - current_reversal
    if depth < 2:
        raise InputError(
            f"sim.current_reversal={current_reversal:g} is not allowed: it must be below the rest "
            f"of {type(neuron).__name__}."
        )
    return depth
