"""The public interface, which `spikerl` loads on first use."""

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import DivergenceError, InputError, SpikerlError
from spikerl.exchange.neo import to_neo
from spikerl.learning.optimizer import RewardOptimizer, linear_decay
from spikerl.learning.policy.online import Control
from spikerl.learning.rewards import CentredReward, SlidingThreshold
from spikerl.learning.trainer import Trainer
from spikerl.models.network import Network
from spikerl.models.neurons.adex import AdaptiveExponential
from spikerl.models.neurons.base import Neuron
from spikerl.models.neurons.fhn import FitzHughNagumo
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.neurons.lif import LeakyIntegrateAndFire
from spikerl.models.populations import Connection, Population
from spikerl.models.synapses.base import Synapse
from spikerl.models.synapses.current import CurrentSynapse
from spikerl.models.synapses.exponential import ExponentialSynapse
from spikerl.models.synapses.kinetic import KineticSynapse
from spikerl.models.topologies import FeedForward, Full, Mask, Random, SmallWorld
from spikerl.models.weights import load_weights, save_weights
from spikerl.runs.fit import fit
from spikerl.runs.run import Run, load_run
from spikerl.tasks.base import Task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.input_trains import spike_train_inputs
from spikerl.tasks.timing.order_xor import OrderXOR
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.reward_function import RewardTask
from spikerl.tasks.timing.targets import Timing
from spikerl.tasks.trials.base import TrialTask

__all__ = [
    "AdaptiveExponential",
    "Batch",
    "CentredReward",
    "Classification",
    "Connection",
    "Control",
    "CurrentSynapse",
    "DivergenceError",
    "ExponentialSynapse",
    "FeedForward",
    "FitzHughNagumo",
    "Full",
    "HodgkinHuxley",
    "InputError",
    "KineticSynapse",
    "LeakyIntegrateAndFire",
    "Mask",
    "Network",
    "Neuron",
    "OrderXOR",
    "PhaseXOR",
    "Population",
    "Random",
    "RewardOptimizer",
    "RewardTask",
    "Rollout",
    "Run",
    "Score",
    "Simulator",
    "SlidingThreshold",
    "SmallWorld",
    "SpikerlError",
    "Synapse",
    "Task",
    "Timing",
    "Trainer",
    "TrialTask",
    "YinYang",
    "fit",
    "linear_decay",
    "load_run",
    "load_weights",
    "save_weights",
    "spike_train_inputs",
    "to_neo",
]
