"""What a task offers, what released subclasses define in its place, and figures that fail."""

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure

import spikerl

SHORT = ["train.episodes=64", "evaluation.episodes=8", "network.hidden=3"]
ROWS = torch.eye(2).repeat(6, 1), torch.arange(12) % 2


class Released(spikerl.Classification):
    """Defines its parts' members on itself, and reaches its parent's in each way that there is."""

    error_label = "own loss"

    def __init__(self):
        super().__init__(ROWS, ROWS, ROWS, ["a", "b"])
        self.evaluated_on = "own rows"

    @property
    def populations(self):
        return {name.upper(): size for name, size in super().populations.items()}

    def sizes(self):
        return {**super().sizes(), "train.batch_size": 2 * self.smallest_batch}

    def own_metrics(self, parts):
        return {**super().own_metrics(parts), "parts": len(parts)}

    def evaluate(self, network, simulator, episodes=1000, seed=0):
        return {**spikerl.Classification.evaluate(self, network, simulator), "own": np.float32(2)}

    def files(self):
        return {"own.csv": [["name"], *([name] for name in self.populations)]}

    def figures(self, network, simulator, metrics):
        yield from super().figures(network, simulator, metrics)
        yield "own", Figure()

    @classmethod
    def decode(cls, first_spikes, stored):
        return np.char.upper(super().decode(first_spikes, stored).astype(str))


def test_a_released_subclass_works_whole(tmp_path):
    run = spikerl.fit("experiment=table", *SHORT, f"hydra.run.dir={tmp_path}", task=Released())
    assert (run.summary["parts"], run.summary["own"]) == (1, 2)
    assert "validation_accuracy" in run.summary
    assert "batch_size: 8\n" in (tmp_path / "config.yaml").read_text()
    assert (tmp_path / "own.csv").read_text("utf-8-sig").split() == ["name", "A", "B"]
    assert {"own.png", "confusion_matrix.png"} < {p.name for p in tmp_path.glob("figures/*")}
    log = (tmp_path / "train.log").read_text()
    assert "Result: own loss" in log and "12 own rows" in log and "could not" not in log
    assert set(run.predict(ROWS[0])) <= {"A", "B"}
    assert (Released.curve, spikerl.Task.curve) == ("validation/accuracy", "error/mean")


def test_an_offered_part_builds_on_the_parent_tasks():
    class Counted(spikerl.Evaluation):
        def headline(self, metrics):
            return f"{super().headline(metrics)} on {self.task.n_outputs} outputs"

    class Own(spikerl.OrderXOR):
        offers = [Counted]

    assert spikerl.Evaluation.of(Own()).headline({"error": 2}) == "error (ms²) 2 on 15 outputs"
    assert Own().headline({"error": 2}).endswith("15 outputs")


class Echo(spikerl.TrialTask):
    """From the reference alone."""

    cues, patterns = ("a", "b"), ("was a", "was b")

    def trials(self, delays, generator):
        cue = torch.randint(2, (len(delays),), generator=generator)
        return cue[:, None], delays[:, None], cue, delays


BRIEF = spikerl.Simulator(duration=10, response_start=5)


def test_a_trial_task_needs_no_label_for_its_levels(tmp_path):
    options = *SHORT, "sim.response_start=5", f"hydra.run.dir={tmp_path}"
    spikerl.fit(*options, task=Echo(BRIEF, 3, 4))
    assert (tmp_path / "figures" / "accuracy.png").exists()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"cues": None}, "must set `cues`"),
        ({"patterns": spikerl.Task.patterns}, "two or more answers"),
        ({"trials": lambda self, delays, _: (delays,) * 4}, "must return cues and leads"),
        ({"trials": lambda self, delays, _: ([[2]], [[3.0]], [0], [0])}, "indices of the 2"),
    ],
)
def test_what_a_trial_task_lacks_is_named_at_once(members, message):
    with pytest.raises(spikerl.InputError, match=message):
        type("Own", (Echo,), members)(BRIEF, 3, 4)


def test_no_figure_or_report_costs_a_run_its_results(tmp_path, caplog):
    def broken(*_):
        raise KeyError("oops")

    members = dict.fromkeys(("figures", "mark_raster", "animate"), broken)
    wording = dict.fromkeys(("headline", "objective"), broken)

    class Own(spikerl.OrderXOR):
        offers = [
            type("P", (spikerl.Pictures,), members),
            type("E", (spikerl.Evaluation,), wording),
        ]

    run = spikerl.fit(*SHORT, "evaluation.animate=true", f"hydra.run.dir={tmp_path}", task=Own())
    assert run.summary["status"] == "finished" and run.summary["error"] > 0
    assert caplog.text.count("could not be made: KeyError: 'oops'") == 6
    assert {p.stem for p in tmp_path.glob("figures/*")} == {"learning_curves", "weight_matrix"}


def test_best_weights_without_a_validation_are_refused_before_training():
    with pytest.raises(spikerl.InputError, match="no validation"):
        spikerl.recipe("train.keep_best=true")
