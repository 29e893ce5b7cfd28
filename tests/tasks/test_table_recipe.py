"""What experiment=table decides from the data."""

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import command
from sklearn.metrics import balanced_accuracy_score, r2_score

import spikerl
from spikerl.tasks.supervised.table import TableTask

TABLE = ["experiment=table", "task.path=t.csv", "task.label=y"]


def points(count, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(count, 2)), columns=["a", "b"])


def test_hidden_neurons_learn_what_no_linear_model_can(fit):
    points(600).assign(y=lambda f: f.a * f.b > 0).to_csv("t.csv", index=False)
    run = fit(*TABLE, "train.episodes=1e5")
    assert run.summary["accuracy"] > 0.9
    assert run.predict([[1, 1], [1, -1], [-1, -1]]).tolist() == [True, False, True]
    assert not run.network.input_weight[:2, :2].any()


def test_a_quantity_is_predicted_in_its_units(fit, tmp_path):
    frame = points(400).assign(y=lambda f: 5000 + 300 * f.a - 200 * f.b.abs())
    frame.to_csv("t.csv", index=False)
    summary = command("train", tmp_path / "run", *TABLE, "train.episodes=1e5", figures=True).summary
    test = pd.read_csv("run/split.csv").split == "test"
    command("predict", tmp_path / "p", "run=run", "data=t.csv")
    written, returned = (
        pd.read_csv("p/predictions.csv").prediction,
        spikerl.load_run("run").predict(frame),
    )
    np.testing.assert_allclose(written, returned, rtol=1e-6)
    assert (
        summary["r2"] == pytest.approx(r2_score(frame.y[test], returned[test]))
        and summary["r2"] > 0.9
    )


def test_a_quantitys_jitter_follows_its_noise_and_a_stored_run_keeps_its_own(tmp_path):
    def task(noise, stored=None):
        frame = points(60).assign(y=lambda f: f.a + noise * points(60, 1).a)
        frame.to_csv(tmp_path / "t.csv", index=False)
        return TableTask.from_keys(str(tmp_path / "t.csv"), "y", jitter=5.0, stored_state=stored)

    (first := task(0.1)).check(spikerl.Simulator())
    stored = first.state_dict()
    assert task(0.1, stored).jitter == task(0.1).jitter
    stored["table"]["blur"] = 1.0
    whole = task(0.1, stored).jitter
    assert task(0.1).jitter == pytest.approx(0.1 * whole, rel=0.3)
    assert task(30).jitter == pytest.approx(whole, rel=0.05)


@pytest.mark.long
def test_class_weights_lift_a_rare_class_in_the_users_own_test_file(fit):
    for name, seed in (("t.csv", 0), ("test.csv", 1)):
        frame = points(1000, seed).assign(y=np.where(np.arange(1000) % 20, "usual", "rare"))
        frame.assign(a=frame.a + 1.5 * (frame.y == "rare"))[["y", "b", "a"]].to_csv(
            name, index=False
        )
    options = [*TABLE, "task.test_path=test.csv", "train.episodes=5e4"]
    plain, weighted = fit(*options), fit(*options, "task.class_weights=balanced")
    assert weighted.summary["balanced_accuracy"] > plain.summary["balanced_accuracy"] + 0.08
    test = pd.read_csv("test.csv")
    expected = balanced_accuracy_score(test.y, weighted.predict(test).astype(str))
    assert weighted.summary["balanced_accuracy"] == pytest.approx(expected)
    assert pd.read_csv(plain.folder / "split.csv").split.value_counts().tolist() == [900, 100]
    test.replace("rare", "new").to_csv("test.csv", index=False)
    with pytest.raises(spikerl.InputError, match="row 2, column 'y': 'new' is not one of"):
        fit(*options)


def test_the_best_weights_are_the_runs_and_the_latest_are_resumed(fit, monkeypatch):
    points(100).assign(y=lambda f: f.a > 0).to_csv("t.csv", index=False)
    merits = iter([0.1, 1.0] + [0.1] * 99)
    monkeypatch.setattr(spikerl.Classification, "merit", lambda *_: next(merits))
    monkeypatch.setattr(spikerl.Classification, "margin", lambda *_: 0.1)
    run = fit(*TABLE, "train.episodes=2560")
    assert run.summary["best_episodes"] == 512
    kept = run.network.input_weight
    assert kept.equal(spikerl.load_run(run.folder).network.input_weight)
    assert (kept.numpy() == np.load(run.folder / "weights.npz")["input"]).all()
    assert not kept.equal(
        torch.load(run.folder / "checkpoint.pt")["trainer"]["network"]["input_weight"]
    )


def test_size_and_length_follow_the_rows(fit):
    def sizes(rows):
        points(rows).assign(y=lambda f: f.a > 0).to_csv("t.csv", index=False)
        return TableTask.from_keys("t.csv", "y").sizes()

    small, large = sizes(100), sizes(20_000)
    assert large.pop("optimizer.shrinkage") < small.pop("optimizer.shrinkage")
    assert all(large[key] > small[key] for key in small)
    with pytest.raises(spikerl.InputError, match="does not choose its own"):
        fit("network.hidden=null")
