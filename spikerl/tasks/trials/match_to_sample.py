"""Delayed match to sample: a sample, a silent delay, a test, and then whether the two match."""

import torch
from torch import Tensor

from spikerl.tasks.trials import TrialTask  # in a copy: from spikerl import TrialTask


class MatchToSample(TrialTask):
    cues = ("sample A", "sample B", "test A", "test B")
    patterns = ("match", "no match")
    level_label = "delay (ms)"

    def trials(self, delays: Tensor, generator: torch.Generator) -> tuple[Tensor, ...]:
        sample, test = torch.randint(2, (2, len(delays)), generator=generator)
        cues = torch.stack([sample, 2 + test], 1)
        test_lead = torch.full_like(delays, self.cue_duration)
        leads = torch.stack([test_lead + delays + self.cue_duration, test_lead], 1)
        return cues, leads, (sample != test).long(), delays
