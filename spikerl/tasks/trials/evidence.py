"""Evidence accumulation: seven cues to the left or right, a delay, and then the majority side."""

import torch
from torch import Tensor

from spikerl.tasks.trials import TrialTask  # in a copy: from spikerl import TrialTask

CUES = 7
SPACING = 15.0  # ms from one cue to the next


class Evidence(TrialTask):
    cues = ("left cue", "right cue", "go")
    patterns = ("left", "right")
    level_label = "evidence (right cues minus left cues)"

    def trials(self, delays: Tensor, generator: torch.Generator) -> tuple[Tensor, ...]:
        sides = torch.randint(2, (len(delays), CUES), generator=generator)
        go = torch.full((len(delays), 1), 2)
        last = self.cue_duration + delays[:, None] + self.cue_duration
        leads = torch.cat([last + SPACING * torch.arange(CUES), 0 * go + self.cue_duration], 1)
        evidence = 2 * sides.sum(1) - CUES
        return torch.cat([sides, go], 1), leads, (evidence > 0).long(), evidence
