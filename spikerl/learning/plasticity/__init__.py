"""What makes the eligibility: the noise, pairs of spikes, feedback, or a user's own rule."""

from spikerl.learning.plasticity.base import NoisePlasticity, Plasticity
from spikerl.learning.plasticity.feedback import FeedbackPlasticity
from spikerl.learning.plasticity.hebbian import HebbianEligibility
from spikerl.learning.plasticity.stdp import STDP
