"""A user's own Task class."""

import numpy as np
import pytest
from conftest import ROOT, command

import spikerl
from spikerl.runs.records import write_report

EXAMPLE = ROOT / "examples" / "brighter.py"
OWN = ["task=custom", f"task._target_={EXAMPLE}:Brighter", "task.least_gap=0.2"]


@pytest.mark.long
def test_the_example_trains_draws_evaluates_predicts_and_reports(tmp_path):
    run = tmp_path / "run"
    summary = command("train", run, *OWN, "train.episodes=2e4", figures=True).summary
    assert summary["accuracy"] > 0.95 and (run / "figures" / "answers.png").exists()
    with pytest.raises(spikerl.InputError, match="task._target_=.*trust=true"):
        spikerl.load_run(run)
    assert spikerl.load_run(run, trust=True).predict([[1, 0.5], [0.5, 1]]).tolist() == [0, 1]
    again = command("evaluate", tmp_path / "e", f"run={run}", "trust=true").summary
    assert again["error"] == summary["error"]
    assert "Decay" not in write_report(run).read_text()


def test_it_resumes_bit_for_bit_and_can_have_a_yaml_file(tmp_path):
    (tmp_path / "task").mkdir()
    (tmp_path / "task" / "mine.yaml").write_text(f"_target_: {EXAMPLE}:Brighter\nleast_gap: 0.2")
    chosen = [f"--config-dir={tmp_path}", "task=mine", "optimizer.decay=0"]
    command("train", tmp_path / "a", *chosen, "train.episodes=320")
    command("train", None, f"resume={tmp_path / 'a'}", "train.episodes=640", "trust=true")
    command("train", tmp_path / "b", *OWN, "optimizer.decay=0", "train.episodes=640")
    resumed, whole = (np.load(tmp_path / name / "weights.npz")["input"] for name in "ab")
    assert (resumed == whole).all()


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("def score", "def scores", "defines `sample` and `score`"),
        ("least_gap=0.3", "gap=0.3", "task.least_gap=0.2 does not apply to this task"),
        ("n_outputs = 2", "", "must set `n_outputs`"),
        ("pattern=side", "pattern=side[1:]", "Batch.pattern has shape [127]"),
        ("[Sides, Answers]", "[Sides(None)]", "offers takes classes"),
        ("    offers", "    spikes = 'every'\n    offers", "Brighter.spikes=every"),
        ("pattern=side", "pattern=side - 1", "task's 2 `patterns`"),
        ("pattern=side", "pattern=side + 1", "task's 2 `patterns`"),
        ("return spikerl.Score(", "return dict(e=", "must return a spikerl.Score"),
        ("right - left,", "right - lfet,", "NameError: name 'lfet' is not defined, at "),
        (
            "    def score",
            "    def state_dict(self): return {'x': torch.ones(1).numpy()}\n    def score",
            "holds a numpy.ndarray",
        ),
    ],
)
def test_a_mistake_in_it_is_named(tmp_path, right, wrong, message):
    (tmp_path / "own.py").write_text(EXAMPLE.read_text().replace(right, wrong))
    own = [*OWN, f"task._target_={tmp_path / 'own.py'}:Brighter"]
    assert message in command("train", tmp_path / "run", *own).error


def test_its_own_advice_is_given(fit, caplog):
    class Flat(spikerl.OrderXOR):
        advice = {"flat": "our reward is a constant."}

        def score(self, batch, rollout):
            return spikerl.Score([0] * len(batch))

    fit("train.episodes=1280", task=Flat())
    assert "our reward is a constant." in caplog.text
