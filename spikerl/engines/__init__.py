"""How it is simulated: one step definition, run by two engines."""

from spikerl.engines.eligibility import DenseEligibility, Eligibility
from spikerl.engines.input_spikes import InputSpikes
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator, allowed_threads, usual_spikes
