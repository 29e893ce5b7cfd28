"""The keys of the values that a step takes and returns. Each value has one number for each neuron.

To a step, each compartment of a cell with dendrites is a neuron.

A value that a step both takes and returns is *state*: the engine hands it on to the next step. It
also reads the receptors, and clears the totals at the end of a bin.
`str(key)` is its name in a saved State and in an exported script, so those names cannot change.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

from spikerl.models import Value


class Key:
    """Says which quantity a value is."""


Values = Mapping[Key, Value]


class Carried(Key, StrEnum):
    """State that a neuron has one of."""

    ARMED = "armed"  # 1 if its voltage has fallen far enough for it to fire again, else 0
    AGE = "age"  # ms since its last spike
    # ms for which its voltage should already have run since a reset; negative while it is held.
    TIME_SINCE_RELEASE = "owed"
    ROUNDING_ERROR = "lost"  # mV that float32 dropped from the voltage's last change
    COLOURED_NOISE = "coloured"  # µA/cm²
    WHITE_NOISE = "white"  # µA/cm² that the coloured noise is about to take in
    HALF_STEP = "half_step"  # mV to the middle of the latest step: the δ of cable.py


class Given(Key, StrEnum):
    """What an engine supplies."""

    INPUT_CURRENT = "current"  # µA/cm² from the network's inputs and the bias
    NOISE = "noise"  # µA/cm² of white noise; if it is to be coloured, that of the next step
    NOISE_AMPLITUDE = "amplitude"  # a factor on that, which is its population's
    # 1 / NOISE_AMPLITUDE, for the reason in factors.py. It is 0 for a neuron without noise, and
    # after its first spike if that ends its eligibility.
    ELIGIBILITY_GAIN = "eligibility_gain"
    AWAKE = "awake"  # 0 before the neuron's response window, and then 1
    GAP_CONDUCTANCE = "coupling"  # mS/cm²: the sum of its gap junctions' weights


class Result(Key, StrEnum):
    """What a step returns besides its state."""

    SPIKED = "spiked"
    SPIKE_OFFSET = "offset"  # ms from the start of the step to the spike
    FAULT = "fault"  # 0, RUNAWAY, or 1 + the index of a variable that has left its range
    INPUT_FACTOR = "input_factor"  # times an input's current, that input weight's eligibility
    # The part of a gap junction's eligibility that is its own cell's. Only its Total is returned.
    GAP_FACTOR = "gap_factor"


class Cable(Key, StrEnum):
    """What passes from the first stage of a compartment's step to the solver, and to the second."""

    CONDUCTANCE = "cable.conductance"  # mS/cm² of its membrane and synapses, and about 2 C / dt
    CURRENT = "cable.current"  # µA/cm² that those pass inwards at its present voltage
    INPUT_CONDUCTANCE = "cable.input_conductance"  # its synapses' alone, to explain a fault
    NOISE = "cable.noise"  # that which counts in its eligibility, if the coupling learns
    COUPLING_FACTOR = "cable.coupling_factor"  # and then the step's share of that eligibility


@dataclass(frozen=True)
class Variable(Key):
    """State: one of the neuron model's `variables`."""

    index: int

    def __str__(self) -> str:
        return f"x{self.index}"


VOLTAGE = Variable(0)


@dataclass(frozen=True)
class SynapseVariable(Key):
    """State: one of a synapse model's `variables`, which the presynaptic neuron holds."""

    model: int
    index: int

    def __str__(self) -> str:
        return f"s{self.model}.{self.index}"


@dataclass(frozen=True)
class Receptor(Key):
    """State: r, the open fraction of the neuron's outgoing synapses of one model."""

    model: int

    def __str__(self) -> str:
        return f"receptor{self.model}"


@dataclass(frozen=True)
class SynapticSum(Key):
    """Given: the sum of weight times receptor over the incoming synapses of one type, in mS/cm²."""

    synapse_type: int

    def __str__(self) -> str:
        return f"sum{self.synapse_type}"


@dataclass(frozen=True)
class Constant(Key):
    """Given: the neuron's own value of one of its model's constants."""

    name: str

    def __str__(self) -> str:
        return f"constant.{self.name}"


@dataclass(frozen=True)
class Sensitivity(Key):
    """State: the derivative of one of the neuron's variables by a constant that learns."""

    constant: str
    variable: int

    def __str__(self) -> str:
        return f"slope.{self.constant}.{self.variable}"


@dataclass(frozen=True)
class StimulusGain(Key):
    """Given: a stimulus's size at this neuron, in µA/cm² or in expected spikes for each step."""

    stimulus: int

    def __str__(self) -> str:
        return f"gain.{self.stimulus}"


@dataclass(frozen=True)
class StimulusLevel(Key):
    """Given: how far a stimulus is on in this step, which multiplies its gain."""

    stimulus: int

    def __str__(self) -> str:
        return f"level.{self.stimulus}"


@dataclass(frozen=True)
class PoissonReceptor(Key):
    """State: the r that a Poisson stimulus gives in the coming step."""

    stimulus: int

    def __str__(self) -> str:
        return f"poisson.{self.stimulus}"


@dataclass(frozen=True)
class RandomWord(Key):
    """State: a part of the neuron's own generator of Poisson spikes."""

    index: int

    def __str__(self) -> str:
        return f"random{self.index}"


@dataclass(frozen=True)
class SynapseFactor(Key):
    """Result: times a presynaptic receptor, the eligibility of a synapse of one type."""

    synapse_type: int


@dataclass(frozen=True)
class ConstantFactor(Key):
    """A step's share of the eligibility of a constant that learns. Only its Total is returned."""

    name: str


@dataclass(frozen=True)
class Total(Key):
    """State: a factor or a receptor, summed over the steps of this simulation or of this bin."""

    of: Key
