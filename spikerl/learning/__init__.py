"""Reward rules, the optimizer and the training loop."""

from spikerl.learning.optimizer import RewardOptimizer, adam_direction
from spikerl.learning.plasticity import (
    STDP,
    FeedbackPlasticity,
    HebbianEligibility,
    NoisePlasticity,
    Plasticity,
)
from spikerl.learning.rewards import CentredReward, RewardRule, RunningBaseline, SlidingThreshold
from spikerl.learning.schedules import linear_decay
from spikerl.learning.selection import BestWeights
from spikerl.learning.trainer import Trainer, Update
