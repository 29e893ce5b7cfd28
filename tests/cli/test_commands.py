"""train and evaluate, as a user runs them."""

import json
import subprocess
import sys

import numpy as np
import pytest
from conftest import REFERENCE, ROOT, command
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import spikerl


def test_the_default_learns_and_says_where_its_results_are(default_run):
    summary = default_run.summary
    assert (summary["status"], summary["episodes"], summary["engine"]) == (
        "finished",
        50_000,
        "fused",
    )
    assert summary["error"] < 0.005 and min(summary["accuracy_by_pattern"]) >= 0.95
    assert f"tensorboard --logdir '{default_run.folder}'" in default_run.output
    assert len(list((default_run.folder / "figures").glob("[!r]*.png"))) == 4


def test_tensorboard_gets_curves_histograms_images_and_hyperparameters(default_run):
    events = EventAccumulator(str(default_run.folder)).Reload()
    tags = events.Tags()
    names = spikerl.OrderXOR().patterns
    by_pattern = {f"{n}/{k}" for n in ("error", "threshold", "reward") for k in names}
    overall = {"accuracy/mean", "train/silent_outputs", "train/episodes_per_second", "final/error"}
    assert by_pattern | overall <= set(tags["scalars"])
    assert set(tags["histograms"]) == {"weights/input", "weights/recurrent"}
    assert set(tags["images"]) == {"raster", "weight_matrix"}
    assert b"optimizer.lr" in b"".join(events.PluginTagToContent("hparams").values())
    curve = events.Scalars("error/mean")
    assert curve[0].value > 20 * curve[-1].value and curve[-1].step == 50_000


def test_evaluate_repeats_the_final_score_and_its_spikes_explain_it(default_run, tmp_path):
    summary = command("evaluate", tmp_path, f"run={default_run.folder}").summary
    assert summary["error"] == default_run.summary["error"]
    episode, pattern, neuron, time = np.loadtxt(
        tmp_path / "spikes.csv", delimiter=",", skiprows=1
    ).T
    first = np.full((1000, 20), 10.0)
    np.minimum.at(first, (episode.astype(int), neuron.astype(int)), time)
    assert (pattern == episode % 4).all()
    targets = np.tile(np.repeat([[2, 4, 6], [6, 4, 2], [6, 4, 2], [2, 4, 6]], 5, 1), (250, 1))
    assert np.mean((first[:, :15] - targets) ** 2) == pytest.approx(summary["error"], rel=1e-3)


def test_the_default_result_holds_under_rk4(default_run, tmp_path):
    summary = command("evaluate", tmp_path, f"run={default_run.folder}", "integrator=rk4").summary
    assert summary["dt"] == 0.01
    assert summary["error"] < 0.06 and min(summary["accuracy_by_pattern"]) >= 0.95


def test_evaluate_writes_the_reference_spikes_of_a_weights_file(tmp_path):
    weights = f"network.weights={REFERENCE / 'trained.npz'}"
    options = ["experiment=paper", "noise.intensity=0", "evaluation.episodes=4"]
    assert command("evaluate", tmp_path, weights, *options, figures=True).summary["accuracy"] == 1
    ours = np.loadtxt(tmp_path / "spikes.csv", delimiter=",", skiprows=1)
    theirs = np.loadtxt(REFERENCE / "trained.spikes.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(ours[:, 1:], theirs, atol=0.005)


def test_the_papers_recipe_waits_out_its_first_window_and_takes_single_episodes(tmp_path):
    options = ["experiment=paper", "train.batch_size=1", "train.log_every=100", "sim.dt=0.02"]
    summary = command(
        "train", tmp_path, *options, "train.episodes=5e2", "train.checkpoint_every=500"
    ).summary
    history = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    assert summary["episodes"] == 500
    assert not history["rewardmean"][:4].any() and 0.1 < history["rewardmean"][4] < 0.9


def test_a_diverging_run_fails_with_the_cause(tmp_path):
    outcome = command("train", tmp_path, "experiment=paper", "noise.intensity=1e8")
    assert "variable '" in outcome.error and "noise.intensity" in outcome.error
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "failed"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("train.epsiodes=5", "Did you mean train.episodes?"),
        ("experimnt=paper", "Did you mean experiment?"),
        ("experiment=papr", "Did you mean paper?"),
        ("engine=fast", "choose from auto, torch, fused"),
        (
            "train.episodes=0",
            "train.episodes=0 is not allowed: it must be a whole number at least 1",
        ),
        ("train.episodes=2.5", "train.episodes=2.5"),
        ("train.episodes=many", "train.episodes=many"),
        ("seed=-1", "seed=-1"),
        ("sim.dt=abc", "sim.dt=abc"),
        ("sim.dt=nan", "sim.dt=nan"),
        ("sim.duration=inf", "sim.duration=inf"),
        ("sim.dt=20", "at most sim.duration=10"),
        ("sim.dt=0.5", "too large for integrator=exponential"),
        ("sim.duration=5", "outside the episode"),
        ("noise.intensity=0", "noise.intensity=0 is not allowed in training"),
        ("optimizer.lr=-1", "optimizer.lr=-1"),
        ("optimizer.betas=[1,2]", "optimizer.betas="),
        ("train.batch_size=4", "at least 8"),
        ("network.inhibitory=6", "network.inhibitory=6"),
        ("network.weights=nö such.npz", "nö such.npz is not allowed: there is no such file"),
        ("network.hidden=1000000", "GB of memory"),
        ("reward.factor=0.9", "reward.factor=0.9 does not apply"),
        ("neuron.g_na=high", "neuron.g_na=high"),
        ("neuron.g_na=null", "it must be a number"),
        ("seed=1é", "Hydra cannot read seed=1é"),
        ("outputs/mine", "outputs/mine needs a key, as in run=DIR"),
        ("task.label=kind", "add experiment=table"),
        ("neuron.capacitance=0", "neuron.capacitance=0"),
        ("device=cuda:99", "device=cuda:99 is not available"),
        ("run=somewhere", "takes resume=DIR"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, override, message):
    outcome = command("train", tmp_path / "run", override)
    assert message in outcome.error
    assert not (tmp_path / "run").exists()


def test_help_and_config_errors_need_no_torch_and_show_no_traceback(tmp_path):
    def run(*arguments):
        line = [sys.executable, "-X", "importtime", "-m", "spikerl.train", *arguments]
        result = subprocess.run(line, cwd=ROOT, capture_output=True, text=True)
        assert "torch" not in result.stderr and "Traceback" not in result.stderr
        return result

    assert "experiment=paper" in run("--help").stdout
    assert run("sim.dt=-1", f"hydra.run.dir={tmp_path}").returncode == 1
