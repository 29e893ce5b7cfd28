"""The public interface, which `spikerl` loads on first use."""

# ruff: noqa: F401

from spikerl.engines.eligibility import Eligibility
from spikerl.engines.input_spikes import InputSpikes
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import DivergenceError, InputError, SpikerlError
from spikerl.exchange.neo import to_neo
from spikerl.learning.optimizer import RewardOptimizer, linear_decay
from spikerl.learning.policy.online import Control
from spikerl.learning.policy.surrogate import SurrogateControl
from spikerl.learning.rewards import CentredReward, RewardRule, SlidingThreshold
from spikerl.learning.selection import BestWeights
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
from spikerl.models.topologies import FeedForward, Full, Mask, Random, SmallWorld, Topology
from spikerl.models.weights import load_weights, save_weights
from spikerl.runs.fit import fit, recipe
from spikerl.runs.run import Run, load_run
from spikerl.tasks.base import Task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.evaluation import Evaluation
from spikerl.tasks.parts import Pictures, Predictions, Sizing, Source
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.input_trains import spike_train_inputs
from spikerl.tasks.timing.order_xor import OrderXOR
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.reward_function import RewardTask
from spikerl.tasks.timing.targets import Timing
from spikerl.tasks.trials.base import TrialTask
