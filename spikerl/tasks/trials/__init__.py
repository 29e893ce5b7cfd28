"""Timed trials of cues, a silent delay and an answer, drawn afresh for every batch."""

from spikerl.tasks.trials.base import TrialTask
