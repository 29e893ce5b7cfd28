"""The memory task with distractors."""

import numpy as np
import pytest
import torch

import spikerl
from spikerl.tasks.cognitive.delayed_response import DelayedResponse


@pytest.mark.parametrize(("distractors", "delay"), [(0, 5000), (1, 500), (4, 2500), (4, 1700)])
def test_the_response_is_due_one_delay_after_the_cue(distractors, delay):
    task = DelayedResponse(distractors=distractors, delay=delay)
    for trial in task.draw(40, np.random.default_rng(0)):
        stimuli = trial.x[:, 1:]
        is_shown = stimuli.any(1)
        onsets = np.flatnonzero(np.diff(is_shown.astype(int)) == 1) + 1
        assert len(onsets) == 1 + distractors
        assert is_shown.sum() == 3 * len(onsets)
        assert set(stimuli.flatten()) == {0, 1}
        due = np.flatnonzero(trial.y > 0)[0]
        assert 100 * (due - onsets[0] - 3) == delay
        assert trial.y[due] == 1 + stimuli[onsets[0]].argmax()


def test_a_distractor_says_nothing_of_the_cue():
    trials = DelayedResponse().draw(2000, np.random.default_rng(1))
    alike = [each.labels["cue"] == each.labels["last_distractor"] for each in trials]
    assert np.mean(alike) == pytest.approx(1 / 4, abs=0.03)


def test_a_delay_too_short_for_its_distractors_is_refused():
    with pytest.raises(spikerl.InputError, match="at least 1700 ms"):
        DelayedResponse(distractors=4, delay=1600)


def test_its_reward_asks_for_a_wider_lead_than_other_tasks():
    """One action's four outputs fire at 20 Hz, and the other two actions' are silent."""
    task = DelayedResponse(cues=2, distractors=0, delay=500)
    batch = task.batch(task.draw(1, np.random.default_rng(0)))
    times = torch.full((1, 12, 28), torch.inf)
    times[0, :4] = torch.arange(28) * 50.0 + 12.5 * torch.arange(4)[:, None]
    rollout = spikerl.Rollout(times, 12, dt=1.0, duration=1400.0)
    waiting = task.score(batch, rollout).by_bin[0, 50:100]
    assert waiting.sum() / 0.5 == pytest.approx(np.log(1 + 2 * np.exp(-0.15 * 20)), rel=0.1)
