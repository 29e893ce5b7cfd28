"""The public interface, which `spikerl` loads on first use."""

from spikerl import compat as _compat  # which keeps programs for earlier releases working
from spikerl.data.swc.morphology import SWCCell, load_swc
from spikerl.engines import (
    Eligibility,
    Injection,
    InputSpikes,
    InputSteps,
    PoissonInput,
    Record,
    Rollout,
    Silencing,
    Simulator,
    State,
    Stepper,
)
from spikerl.errors import DivergenceError, InputError, SpikerlError
from spikerl.exchange.neo import to_neo
from spikerl.exchange.neuroml.cell import NeuroMLCell
from spikerl.exchange.neuroml.loading import load_neuroml
from spikerl.learning import (
    STDP,
    BestWeights,
    CentredReward,
    FeedbackPlasticity,
    HebbianEligibility,
    NoisePlasticity,
    Plasticity,
    RewardOptimizer,
    RewardRule,
    RunningBaseline,
    SlidingThreshold,
    Trainer,
    linear_decay,
)
from spikerl.learning.credit import reward_to_come
from spikerl.learning.policy.online import Control
from spikerl.learning.policy.surrogate import SurrogateControl
from spikerl.models import (
    Connection,
    Network,
    Neuron,
    Population,
    Synapse,
    exprel,
    load_weights,
    save_weights,
)
from spikerl.models.channels.base import Channel, Pool
from spikerl.models.channels.cell import Cell
from spikerl.models.channels.pospischil import Cortical, Pospischil
from spikerl.models.channels.wang_buzsaki import WangBuzsaki
from spikerl.models.morphology.cell import CompartmentalCell
from spikerl.models.morphology.passive import BallAndStick, PassiveDendrites
from spikerl.models.morphology.pinsky_rinzel import PinskyRinzel
from spikerl.models.morphology.sections import Morphology, Section
from spikerl.models.neurons.adex import AdaptiveExponential
from spikerl.models.neurons.fhn import FitzHughNagumo
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.models.neurons.lif import LeakyIntegrateAndFire
from spikerl.models.synapses.current import CurrentSynapse
from spikerl.models.synapses.exponential import ExponentialSynapse
from spikerl.models.synapses.gap import GapJunction
from spikerl.models.synapses.kinetic import KineticSynapse
from spikerl.models.synapses.nmda import NMDASynapse
from spikerl.models.topologies import FeedForward, Full, Mask, Random, SmallWorld, Topology
from spikerl.reporting.clamp import current_clamp
from spikerl.reporting.figures.morphology import plot_morphology, plot_path
from spikerl.runs.fit import fit, recipe
from spikerl.runs.run import Run, load_run
from spikerl.tasks import Batch, Evaluation, Pictures, Predictions, Score, Sizing, Source, Task
from spikerl.tasks.cognitive.periods import Period, PeriodTask
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.input_trains import spike_train_inputs
from spikerl.tasks.timing.order_xor import OrderXOR
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.reward_function import RewardTask
from spikerl.tasks.timing.targets import Timing
from spikerl.tasks.trials.base import TrialTask
