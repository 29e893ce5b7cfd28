"""What is learned: tasks draw inputs and score spikes."""

from spikerl.tasks.answers import SOFTNESS, earliest_names, earliest_rows, first_to_fire, race
from spikerl.tasks.base import Task, check_task
from spikerl.tasks.episodes import Batch, Score
from spikerl.tasks.evaluation import EVALUATION_BATCH, Evaluation, first_spike_rollouts, respond
from spikerl.tasks.parts import (
    Metrics,
    Pictures,
    Predictions,
    RepeatSizing,
    Rows,
    Sizing,
    Source,
    Stored,
)
