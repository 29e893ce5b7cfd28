"""A cognitive task's figures: conditions, alignment, behaviour and lesions."""

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import ROOT, command
from scipy.special import expit

import spikerl
from spikerl.reporting.aligned import TimeAxis
from spikerl.reporting.figures.behaviour import psychometric_figure
from spikerl.tasks.cognitive.behaviour import by_condition, logistic_fit, reaction_times
from spikerl.tasks.cognitive.trials import Trial


def trial(delay, answer=1, **labels):
    periods = {"cue": (0, 4), "delay": (4, 4 + delay), "go": (4 + delay, 8 + delay)}
    y = np.r_[np.zeros(4 + delay, int), [answer] * 4]
    return Trial(np.zeros((8 + delay, 1)), y, periods, labels)


@pytest.mark.parametrize("align", [None, "go"])
def test_a_burst_at_go_lines_up_and_a_steady_rate_is_kept(align):
    trials = [trial(delay) for delay in (2, 6, 20)]
    steady = np.arange(0.5, 1400, 1.0)  # 1000 Hz
    bursts = [
        np.r_[50 * x.periods["go"][0] + 10.0, np.full(len(steady) - 1, np.inf)] for x in trials
    ]
    axis = TimeAxis(trials, 50.0, align)
    rates = axis.rates(np.array([[steady, burst] for burst in bursts]))
    go = axis.periods["go"][0]
    assert go == (500 if align is None else 0)
    for k, burst in enumerate(bursts):
        assert axis.shown(k, burst) == pytest.approx([go + 10])
        assert (abs(axis.times[rates[k, :, 1] > 0] - go - 10) <= 50).all() and np.nanmax(
            rates[k, :, 1]
        )
    assert rates[..., 0][np.isfinite(rates[..., 0])] == pytest.approx(1000, rel=0.03)
    assert np.isnan(rates[0, 0, 0]) == (align == "go")  # the shortest trial had not begun


def test_the_fit_finds_a_known_curve():
    rng = np.random.default_rng(0)
    x = rng.choice([-50, -12, -6, 0, 6, 12, 50], 20_000)
    fit = logistic_fit(x, rng.random(len(x)) < expit((x - 3) / 5))
    assert fit == pytest.approx({"bias": 3, "scale": 5}, rel=0.06)
    assert 0 < logistic_fit(x, x > 3)["scale"] < 1


def test_a_reaction_time_counts_from_when_the_response_is_due():
    spikes = torch.full((3, 8, 1), torch.inf)
    spikes[:, :4] = 100.0  # waiting, which the later spikes of the action outdo
    spikes[0, 4:], spikes[1, 4:] = 342.0, 571.0
    times = reaction_times(
        [trial(2), trial(6), trial(6)], spikerl.Rollout(spikes, 8, 1.0, 700.0), 50.0
    )
    assert times[:2].tolist() == [45, 75] and np.isnan(times[2])


def test_a_condition_that_changes_nothing_is_not_drawn_unless_asked_for():
    trials = [trial(2, 1 + k % 2, side=k // 2 % 2, hard=k // 4 % 2) for k in range(400)]
    hard = np.array([x.labels["hard"] for x in trials]) > 0
    answers = np.array([x.answer for x in trials])

    def panels(right, asked=()):
        metrics = by_condition(trials, answers, right, np.full(400, 40.0))
        figure = psychometric_figure(metrics, ["wait", "a", "b"], asked)
        return figure and [axes.get_xlabel() for axes in figure.axes if axes.get_xlabel()]

    assert panels(np.full(400, True)) is None
    assert panels(np.full(400, True), ["side"]) == ["side"]
    assert panels(~hard | (np.arange(400) < 200)) == ["hard"]


@pytest.mark.long
def test_evaluate_draws_what_is_asked_for_and_refuses_the_rest(tmp_path):
    task = f"task._target_={ROOT}/examples/match.py:Match"
    keys = "experiment=trials", task, "neuron=lif", "train.episodes=640", "evaluation.episodes=64"
    run = command("train", tmp_path / "run", *keys, figures=True)
    psth = pd.read_csv(run.folder / "figures" / "psth.csv")
    assert set(psth.series) == set(spikerl.load_run(run.folder, trust=True).task.action_names[1:])

    stored = f"run={run.folder}", "trust=true"
    view = "group_by=[answer,sample]", "neurons=[20,2]", "align=delay", "lesions=[0.5,1]"
    again = command(
        "evaluate", tmp_path / "e", *stored, *(f"evaluation.{x}" for x in view), figures=True
    )
    psth = pd.read_csv(again.folder / "figures" / "psth.csv")
    assert psth.title.unique().tolist() == ["neuron 20", "neuron 2"]
    assert psth.series.nunique() == 4 and psth.x.min() < 0
    lesions = again.summary["lesions"]
    assert lesions["silenced"] == [0, 32, 64] and lesions["values"][0][0] == run.summary["accuracy"]
    assert lesions["values"][0] != lesions["values"][2]

    for number, wrong in enumerate(["group_by=tone", "align=dealy", "neurons=999", "lesions=[50]"]):
        refused = command("evaluate", tmp_path / f"{number}", *stored, f"evaluation.{wrong}")
        assert "is not allowed" in refused.error and not (refused.folder / "summary.json").exists()
