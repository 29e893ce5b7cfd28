"""Cognitive tasks in real time."""

import sys

import numpy as np
import pytest
import torch
from conftest import ROOT, command, every_engine, lone_neuron
from scipy.optimize import nnls

import spikerl
from spikerl import Period
from spikerl.learning.signs import nearest_allowed
from spikerl.tasks.cognitive import readout

QUICK = "neuron=lif", "network.hidden=24", "evaluation.episodes=48"


class Recall(spikerl.PeriodTask):
    inputs, actions = ["fixation", "left", "right"], ["left", "right"]

    def trial(self, rng):
        side = rng.choice(self.actions)
        cue, delay = (
            Period("cue", 100, {"fixation": 1, side: 1}),
            Period("delay", 200, {"fixation": 1}),
        )
        return [cue, delay, Period("go", 200, action=side)], {"side": side}


def test_a_trial_is_right_only_if_it_waits_and_its_first_response_is():
    y = torch.tensor([[0, 0, 2, 2, -1]] * 5 + [[0] * 5] * 2)
    taken = [
        [0, 0, 0, 2, 1],
        [0, 2, 2, 2, 2],
        [0, 0, 1, 2, 2],
        [0] * 5,
        [0, 0, 2, 1, 0],
        [0] * 5,
        [0, 0, 0, 0, 1],
    ]
    verdict = readout.judge(torch.tensor(taken), y, 100.0)
    assert verdict.decided.tolist() == [True, True, False, False, True, True, False]
    assert verdict.held.tolist() == [True, False, True, True, True, True, False]
    errors = readout.binary_errors(verdict, y, 100.0, 50.0)
    assert errors.sum(1).tolist() == [-1, 1, 0, 0, -1, -1, 1] and errors[1, 3] == 1


def test_graded_errors_are_the_cross_entropy_of_the_right_action():
    # Two actions. The second's outputs fire at 100 Hz in the last trial, and all else is silent.
    times = torch.full((2, 8, 100), torch.inf)
    times[1, 4:] = 10 * torch.arange(100) + 5.0
    rollout = spikerl.Rollout(times, 8, dt=1.0, duration=1000.0)
    y = torch.tensor([[0] * 8 + [1, -1]] * 2)
    errors = (
        readout.graded_errors(0.3 * readout.action_rates(rollout, 10.0), y, 100.0, 10.0) / 0.01
    )  # for each second
    assert errors[0, :80] == pytest.approx(np.log(2))
    # The response's 10 bins count as a quarter of all 90; in its first half, either action will do.
    assert errors[0, 80:90].tolist() == pytest.approx([0] * 5 + [2.25 * np.log(2)] * 5, abs=1e-6)
    assert not errors[:, 90:].any()
    steady_rate = 20 * np.exp(-0.1) / (1 - np.exp(-0.2))  # Hz, through the filter of 50 ms
    assert errors[1, 70:80] == pytest.approx(0.3 * steady_rate, rel=1e-3)
    assert errors[1, 80:90].max() < 1e-6


@pytest.mark.parametrize(("patience", "free_bins"), [(100.0, 2), (300.0, 6), (900.0, 8)])
def test_patience_spares_waiting_but_no_wrong_response(patience, free_bins):
    y = torch.tensor([[0] * 2 + [1] * 8 + [0] * 8] * 3)
    logits = 30 * torch.eye(3)[:, None].expand(3, 36, 3)  # each holds one action throughout
    waits, right, wrong = readout.graded_errors(logits, y, 100.0, 50.0, patience) > 1e-3
    assert waits[4:20].tolist() == [False] * free_bins + [True] * (16 - free_bins)
    assert wrong[4:20].all()
    assert right[20:].tolist() == [False] * 2 + [True] * 14  # it must still stop as soon


@pytest.mark.thorough
def test_the_feedback_recipe_learns_to_match_across_a_delay():
    keys = "task.env=DelayMatchSample", "train.episodes=12800", "network.hidden=32"
    trainer = spikerl.recipe("experiment=neurogym_feedback", *keys)
    trainer.train()
    scores = spikerl.Evaluation.of(trainer.task).evaluate(trainer.network, trainer.simulator, 128)
    assert scores["accuracy"] > 0.85


def test_the_nearest_allowed_weights_are_scipys():
    root, wanted = torch.randn(2, 6, 6, generator=torch.manual_seed(0), dtype=torch.float64)
    root = root / 4 + torch.eye(6)
    ours = nearest_allowed(wanted, 0 * wanted, torch.full_like(wanted, torch.inf), root.T @ root)
    np.testing.assert_allclose(ours, [nnls(root, root @ row)[0] for row in wanted], atol=1e-3)


@every_engine
def test_a_negative_current_reverses_and_its_eligibility_knows(engine):
    network = lone_neuron(spikerl.LeakyIntegrateAndFire())
    simulator = spikerl.Simulator(
        dt=0.25, duration=30, current_reversal=-90, trace="episode", engine=engine
    )
    rollout = simulator.run(network, torch.full((8000, 1), -5.0), seed=0, record=True)
    v = rollout.voltage[:, -1, 0]
    # 5 µA/cm² over 25 mV is 0.2 mS/cm², beside a leak of 0.1.
    assert float(v.mean()) == pytest.approx(-25 * 0.2 / 0.3, abs=0.05)
    slope = rollout.eligibility.weighted_sum(v - v.mean())[0] / len(v)
    assert float(slope) == pytest.approx(-25 * 0.1 / 0.3**2 * 2, rel=0.1)


@pytest.mark.long
def test_periods_are_learned_and_the_memory_is_in_the_hidden_neurons(fit):
    run = fit("experiment=trials", *QUICK, "train.episodes=4800", task=Recall())
    summary, parts = run.summary, (run.network, run.simulator)
    assert summary["accuracy"] > 0.9 and summary["decoded_in_delay"]["side"] > 0.9
    assert summary["operating_range"]["lowest_mv"] > -100
    silence = spikerl.Silencing("hidden", stop=300)
    silenced = spikerl.Simulator(dt=1, bin=10, current_reversal=-90, stimuli=[silence])
    assert run.task.evaluate(run.network, silenced, 48)["decisions_right"] < 0.75
    for segment in run.task.to_neo(*parts, trials=3).segments:
        assert segment.annotations["answer"] == 1 + (segment.annotations["side"] == "right")
        assert list(segment.epochs[0].labels) == ["cue", "delay", "go"]


@pytest.mark.long
@pytest.mark.parametrize(
    "model", [("neuron=lif", "circuit=dale"), ("neuron=cortical", "network.hidden=24")], ids=str
)
def test_dales_law_and_cortical_cells_learn_to_recall(model):
    trainer = spikerl.recipe("experiment=trials", *model, "train.episodes=3200", task=Recall())

    def accuracy():
        return trainer.task.evaluate(trainer.network, trainer.simulator, 96)["accuracy"]

    assert accuracy() < 0.3
    trainer.train()
    assert accuracy() > 0.9


@pytest.mark.long
def test_arrays_in_any_units_are_learned_drawn_and_predicted(tmp_path):
    side, x, y = np.arange(80) % 2, np.zeros((80, 6, 3)), np.zeros((80, 6))
    x[:, :3, 0], x[np.arange(80), 0, 1 + side], y[:, 3:] = 1, 1, 1 + side[:, None]
    x[::5, -1] = np.nan
    np.savez(path := tmp_path / "trials.npz", x=500 + 40 * x, y=y, side=side)
    keys = "experiment=trials", f"task.path={path}", "task.step=100", "train.episodes=2400"
    run = command("train", tmp_path / "run", *keys, *QUICK, figures=True)
    assert {"psth", "trajectories", "decoding", "accuracy_by_delay"} <= {
        p.stem for p in run.folder.glob("figures/*")
    }
    assert (
        spikerl.load_run(run.folder).predict(500 + 40 * x)[:, [1, 4]] == y[:, [1, 4]]
    ).mean() > 0.95
    assert (
        command("predict", tmp_path / "new", f"run={run.folder}", f"data={path}").summary[
            "episodes"
        ]
        == 80
    )
    np.savez(path, x=np.nan_to_num(x).swapaxes(0, 1), y=y.T)
    assert "swap the first two" in command("train", tmp_path / "bad", *keys).error


@pytest.mark.parametrize(
    "more",
    [["task.env=[GoNogo,yang19.rtgo]", "network.hidden=8"], ["task.env=GoNogo", "circuit=dale"]],
)
def test_neurogym_resumes_exactly(more, fit):
    keys = (
        "experiment=neurogym",
        "neuron=lif",
        "train.batch_size=8",
        "optimizer.decay=0",
        "evaluation.episodes=4",
    )
    whole, half = (fit(*keys, *more, f"train.episodes={count}") for count in (32, 16))
    resumed = fit(f"resume={half.folder}", "train.episodes=32")
    torch.testing.assert_close(
        resumed.network.state_dict(), whole.network.state_dict(), atol=0, rtol=0
    )


def test_what_cannot_work_is_said(caplog, monkeypatch):
    spikerl.recipe(
        "experiment=trials", f"task._target_={ROOT}/examples/match.py:Match", "neuron=hh"
    )
    assert "cannot carry rates" in caplog.text
    with pytest.raises(spikerl.InputError, match="Did you mean GoNogo-v0"):
        spikerl.recipe("experiment=neurogym", "task.env=GoNoGo")
    monkeypatch.setitem(sys.modules, "neurogym", None)
    with pytest.raises(ImportError, match="python -m spikerl.get_neurogym"):
        spikerl.recipe("experiment=neurogym")
