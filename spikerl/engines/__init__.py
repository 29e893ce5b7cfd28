"""How it is simulated: one step definition, run by every engine."""

from spikerl.engines.binned import presynaptic
from spikerl.engines.eligibility import DenseEligibility, Eligibility
from spikerl.engines.held_noise import HeldNoise
from spikerl.engines.inputs import Inputs
from spikerl.engines.inputs.currents import InputSteps
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.inputs.stimuli import Injection, PoissonInput, Silencing
from spikerl.engines.recording import Record
from spikerl.engines.rollout import Rollout, filtered_spikes, spike_counts
from spikerl.engines.simulator import Simulator, allowed_threads
from spikerl.engines.state import State
from spikerl.engines.stepper import Stepper
