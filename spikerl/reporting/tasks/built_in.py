"""Which pictures each built-in task has. A user's task offers its own."""

from spikerl.reporting.tasks.agent import AgentPictures
from spikerl.reporting.tasks.cognitive import CognitivePictures
from spikerl.reporting.tasks.control import ControlPictures
from spikerl.reporting.tasks.images import ImagePictures
from spikerl.reporting.tasks.lasting import ConditioningPictures, PathPictures, TrainPictures
from spikerl.reporting.tasks.recordings import SeriesPictures, SpikePictures
from spikerl.reporting.tasks.supervised import ClassPictures, QuantityPictures, YinYangPictures
from spikerl.reporting.tasks.timing import (
    BindingPictures,
    OrderPictures,
    PatternPictures,
    PhasePictures,
    TargetPictures,
)
from spikerl.reporting.tasks.trials import TrialPictures
from spikerl.tasks import Pictures, Task
from spikerl.tasks.agent.task import AgentTask
from spikerl.tasks.cognitive.base import CognitiveTask
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.lasting.conditioning import Conditioning
from spikerl.tasks.lasting.spike_trains import SpikeTrains
from spikerl.tasks.lasting.trajectory import Trajectory
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.images import ImageClassification
from spikerl.tasks.supervised.regression import Regression
from spikerl.tasks.supervised.series import SeriesClassification
from spikerl.tasks.supervised.spikes import SpikeClassification
from spikerl.tasks.supervised.yin_yang import YinYang
from spikerl.tasks.timing.binding import Binding
from spikerl.tasks.timing.order_xor import OrderXOR
from spikerl.tasks.timing.patterns import PatternTask
from spikerl.tasks.timing.phase_xor import PhaseXOR
from spikerl.tasks.timing.targets import Timing
from spikerl.tasks.trials.base import TrialTask

PICTURES: dict[type, type] = {
    AgentTask: AgentPictures,
    Binding: BindingPictures,
    Classification: ClassPictures,
    CognitiveTask: CognitivePictures,
    Conditioning: ConditioningPictures,
    ControlTask: ControlPictures,
    ImageClassification: ImagePictures,
    OrderXOR: OrderPictures,
    PatternTask: PatternPictures,
    PhaseXOR: PhasePictures,
    Regression: QuantityPictures,
    SeriesClassification: SeriesPictures,
    SpikeClassification: SpikePictures,
    SpikeTrains: TrainPictures,
    Timing: TargetPictures,
    Trajectory: PathPictures,
    TrialTask: TrialPictures,
    YinYang: YinYangPictures,
}


def pictures_of(task: Task) -> Pictures:
    return Pictures.of(task, PICTURES)
