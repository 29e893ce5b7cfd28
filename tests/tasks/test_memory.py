"""The trials are what their tasks say, and a delay is bridged."""

import numpy as np
import pytest
import torch
from conftest import ROOT, command

import spikerl
from spikerl.reporting.figures.activity import _winner
from spikerl.tasks.trials.evidence import Evidence
from spikerl.tasks.trials.match_to_sample import MatchToSample

SIMULATOR = spikerl.Simulator(dt=0.1, duration=174, response_start=170)


def onsets(trial):
    """The (ms, input) at which each cue begins."""
    steps, cues = np.nonzero(np.diff(trial.numpy(), axis=0, prepend=0) > 0)
    return steps * SIMULATOR.dt, cues


def drawn(task, start=0):
    batch = task.sample(start, 800, torch.Generator().manual_seed(start))
    return [(*onsets(batch.inputs[k]), int(batch.pattern[k])) for k in range(0, 800, 8)]


def test_a_match_is_the_same_cue_after_a_silent_delay():
    trials = drawn(MatchToSample(SIMULATOR))
    assert all(answer == (cues[1] != cues[0] + 2) for _, cues, answer in trials)
    delays = [times[1] - times[0] - 3 for times, _, _ in trials]
    assert 49.9 < min(delays) < 60 and 140 < max(delays) < 150.1


def test_the_evidence_is_the_majority_of_seven_cues():
    for times, cues, answer in drawn(Evidence(SIMULATOR, 30, 70)):
        assert len(cues) == 8 and cues[-1] == 2 and answer == (cues[:7].sum() > 3)
        assert 29.9 < times[7] - times[6] - 3 < 70.1


def test_a_curriculum_lengthens_the_delay():
    task = MatchToSample(SIMULATOR, 110, 110, curriculum=1000)
    delays = [np.diff(drawn(task, start)[0][0]).item() - 3 for start in (0, 500, 2000)]
    assert delays == pytest.approx([10, 60, 110], abs=0.11)


def test_a_trial_that_does_not_fit_is_refused():
    with pytest.raises(spikerl.InputError, match="206 ms.*sim.response_start"):
        MatchToSample(SIMULATOR, longest_delay=200)


@pytest.mark.long
def test_a_copy_of_the_task_learns_across_a_delay_and_draws(tmp_path):
    source = (ROOT / "spikerl" / "tasks" / "trials" / "match_to_sample.py").read_text()
    (tmp_path / "mine.py").write_text(source.replace("spikerl.tasks.trials", "spikerl"))
    options = ["experiment=match_to_sample", f"task._target_={tmp_path}/mine.py:MatchToSample"]
    options += ["task.shortest_delay=15", "task.longest_delay=25", "train.episodes=4e4"]
    outcome = command("train", tmp_path / "run", *options, figures=True)
    assert outcome.summary["accuracy"] > 0.9
    assert (outcome.folder / "figures" / "accuracy.png").exists()


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_circuit_starts_with_outputs_that_answer(fit, seed):
    options = "train.episodes=8", "train.batch_size=8", "evaluation.episodes=8", f"seed={seed}"
    run = fit("experiment=evidence", *options)
    trials = Evidence(run.simulator, 30, 70).evaluation_batch(32, torch.Generator())
    assert run.simulator.run(run.network, trials.inputs).first_spikes.isfinite().all()


@pytest.mark.parametrize(
    ("first_spikes", "line"),
    [
        ([3.5, 3.25], "\n“right” leads by 0.25 ms"),
        ([3.5, np.inf], "\n“left” fires alone"),
        ([np.inf, np.inf], ""),
    ],
)
def test_a_raster_names_the_output_that_won(first_spikes, line):
    groups = [("left", range(1), ""), ("right", range(1, 2), ""), ("memory", range(2, 9), "")]
    assert _winner(np.array(first_spikes), groups) == line
