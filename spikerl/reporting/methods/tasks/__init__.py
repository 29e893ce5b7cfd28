"""Which methods each built-in task has."""

from collections.abc import Collection
from typing import Any

from spikerl.learning import Trainer
from spikerl.learning.policy.online import Control, ThreeFactorControl
from spikerl.learning.policy.surrogate import SurrogateControl
from spikerl.reporting.methods.tasks import agent, first_spikes, in_time
from spikerl.reporting.methods.tasks.base import Methods
from spikerl.tasks import Task
from spikerl.tasks.agent.task import AgentTask
from spikerl.tasks.cognitive.arrays import ArrayTrials
from spikerl.tasks.cognitive.base import CognitiveTask
from spikerl.tasks.cognitive.delayed_response import DelayedResponse
from spikerl.tasks.cognitive.neurogym import NeuroGymTask
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.lasting.conditioning import Conditioning
from spikerl.tasks.lasting.spike_trains import SpikeTrains
from spikerl.tasks.lasting.trajectory import Trajectory
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.images import ImageClassification
from spikerl.tasks.supervised.recorded import RecordedTask
from spikerl.tasks.supervised.regression import Regression
from spikerl.tasks.supervised.sampled import SampledTask
from spikerl.tasks.supervised.series import SeriesTask
from spikerl.tasks.supervised.spikes import SpikeClassification
from spikerl.tasks.supervised.table import TableTask
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.binding import Binding
from spikerl.tasks.timing.patterns import PatternTask
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.reward_function import RewardTask
from spikerl.tasks.timing.targets import Timing
from spikerl.tasks.trials.base import TrialTask

_METHODS: dict[type, type] = {
    AgentTask: agent.AgentMethods,
    DelayedResponse: in_time.DelayedResponseMethods,
    ArrayTrials: in_time.ArrayTrialMethods,
    Binding: first_spikes.BindingMethods,
    Classification: first_spikes.ClassMethods,
    CognitiveTask: in_time.CognitiveMethods,
    Conditioning: in_time.ConditioningMethods,
    Control: first_spikes.TraceControlMethods,
    ControlTask: first_spikes.ControlMethods,
    ImageClassification: first_spikes.ImageMethods,
    NeuroGymTask: in_time.NeuroGymMethods,
    PatternTask: first_spikes.PatternMethods,
    PhaseXOR: first_spikes.PhaseMethods,
    RecordedTask: first_spikes.RecordingMethods,
    Regression: first_spikes.QuantityMethods,
    RewardTask: first_spikes.RewardFunctionMethods,
    SampledTask: first_spikes.SampledMethods,
    SeriesTask: first_spikes.SeriesMethods,
    SpikeClassification: first_spikes.SpikeMethods,
    SpikeTrains: in_time.SpikeTrainMethods,
    SurrogateControl: first_spikes.SurrogateMethods,
    TableTask: first_spikes.TableMethods,
    ThreeFactorControl: first_spikes.ThreeFactorMethods,
    Timing: first_spikes.TimingMethods,
    Trajectory: in_time.TrajectoryMethods,
    TrialTask: in_time.TrialMethods,
    YinYang: first_spikes.YinYangMethods,
}


def methods_of(task: Task) -> Methods:
    return Methods.of(task, _METHODS)


def declared_fields(task: Task) -> Collection[str] | None:
    return None if _scores_its_own_way(task) else methods_of(task).score_fields


def score_fields(trainer: Trainer) -> Collection[str]:
    """Those that its task gives. Until a user's task has scored a batch, it may give any."""
    declared = declared_fields(trainer.task)
    if declared is not None:
        return declared
    return trainer.score_fields or ("correct", "missing", "by_bin")


def describe_task(trainer: Trainer) -> dict[str, Any]:
    task = trainer.task
    methods = methods_of(task)
    paragraphs = map(" ".join, (methods.summary(), methods.inputs(), methods.readout()))
    error = Methods.error(methods) if _scores_its_own_way(task) else methods.error()
    return {
        "class": type(task).__name__,
        "inputs": task.n_inputs,
        "outputs": task.n_outputs,
        "runs_on": task.carries_state,
        "paragraphs": list(filter(None, paragraphs)),
        "tables": list(methods.tables()),
        "error": " ".join(error),
        "distinct_trials": " ".join(methods.distinct_trials(trainer.episodes, trainer.batch_size)),
    }


def _scores_its_own_way(task: Task) -> bool:
    """What is said of a built-in task's score may not hold for a user's subclass."""
    return not str(type(task).score.__module__).startswith("spikerl.")
