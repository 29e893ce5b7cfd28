"""The public interface, which `spikerl` loads on first use."""

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import DivergenceError, InputError, SpikerlError
from spikerl.learning.optimizer import RewardOptimizer, linear_decay
from spikerl.learning.rewards import CentredReward, SlidingThreshold
from spikerl.learning.trainer import Trainer
from spikerl.models.network import Network
from spikerl.models.neurons.base import Neuron
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.topologies import FeedForward, Full
from spikerl.models.weights import load_weights, save_weights
from spikerl.tasks.order import OrderXOR
from spikerl.tasks.timing import Timing

__all__ = [
    "CentredReward",
    "DivergenceError",
    "FeedForward",
    "Full",
    "HodgkinHuxley",
    "InputError",
    "Network",
    "Neuron",
    "OrderXOR",
    "RewardOptimizer",
    "Rollout",
    "Simulator",
    "SlidingThreshold",
    "SpikerlError",
    "Timing",
    "Trainer",
    "linear_decay",
    "load_weights",
    "save_weights",
]
