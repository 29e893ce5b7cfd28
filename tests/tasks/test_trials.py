"""A user's own trials: how they are laid out, and what can be scored without doing them."""

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl import Period
from spikerl.data.recordings.trial_files import read_trials, trials_from_python
from spikerl.tasks.cognitive.arrays import ArrayTrials


def sides(count=24, steps=10):
    """A side is shown at the second step, and is asked for in the last three."""
    side = np.arange(count) % 2
    x = np.zeros((count, steps, 3))
    y = np.zeros((count, steps), int)
    x[:, :-3, 0] = 1
    x[np.arange(count), 1, 1 + side] = 1
    y[:, -3:] = 1 + side[:, None]
    return x, y


def read(folder, **arrays):
    np.savez(folder / "trials.npz", **arrays)
    return read_trials(folder / "trials.npz")


def task_of(periods, actions=("go",)):
    class Own(spikerl.PeriodTask):
        inputs = ["cue", "other"]

        def trial(self, rng):
            return periods(rng)

    Own.actions = list(actions)
    return Own()


@pytest.mark.parametrize("name", ["mask", "loss_mask", "valid"])
@pytest.mark.parametrize("shape", [(24, 10), (24, 10, 3)])
def test_a_mask_leaves_its_steps_unscored(name, shape, tmp_path):
    x, y = sides()
    mask = np.ones(shape, bool)
    mask[::2, 3:6] = False
    own, held = read(tmp_path, x_train=x, y_train=y, x_test=x, y_test=y, **{f"{name}_test": mask})
    assert (own.y == y).all() and (held.y[1::2] == y[1::2]).all()
    assert held.y[0].tolist() == [0, 0, 0, -1, -1, -1, 0, 1, 1, 1]


def test_lengths_end_their_trials(tmp_path):
    x, y = sides()
    own, _ = read(tmp_path, x=x, y=y, seq_len=10 - np.arange(24) % 3)
    assert (own.y >= 0).sum(1)[:4].tolist() == [10, 9, 8, 10] and not own.labels


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"weights": np.ones((24, 10))}, "weights left out"),
        ({"mask": np.ones((24, 10)) * np.arange(1, 11)}, "weights in mask are not used"),
        ({"lengths": np.full(24, 500.0)}, "lengths does not count"),
    ],
)
def test_what_is_not_used_of_a_file_is_named(arrays, words, tmp_path, caplog):
    x, y = sides()
    assert (read(tmp_path, x=x, y=y, **arrays)[0].y == y).all() and words in caplog.text


def test_a_mask_of_what_to_ignore_is_refused(tmp_path):
    x, y = sides()
    with pytest.raises(spikerl.InputError, match="mask is 1 where a step counts"):
        read(tmp_path, x=x, y=y, mask=y == 0)


def test_actions_from_matlab_count_from_one_also_in_predictions(tmp_path, fit, caplog):
    x, y = sides()
    scipy.io.savemat(tmp_path / "trials.mat", {"X": x, "Y": y + 1.0})
    assert (read_trials(tmp_path / "trials.mat")[0].y == y).all() and "from 1" in caplog.text
    keys = "experiment=trials", "task.step=50", "neuron=lif", "network.hidden=4"
    keys += "train.episodes=16", "train.batch_size=16"
    shifted = fit(*keys, "task.path=trials.mat", progress=False)
    plain = fit(*keys, task={"data": (x, y)}, progress=False)
    assert (spikerl.load_run(shifted.folder).predict(x) == plain.predict(x) + 1).all()


@given(st.integers(0, 1000), st.integers(16, 40), st.booleans(), st.booleans())
def test_time_first_is_told_from_trials_first(seed, count, has_no_go, is_sorted):
    rng = np.random.default_rng(seed)
    side = rng.permutation(np.arange(count) % 2)
    side = np.sort(side) if is_sorted else side
    y = np.zeros((count, 40), int)
    for row, onset in enumerate(rng.integers(12, 34, count)):
        y[row, onset : onset + 6] = side[row] + (not has_no_go)
    x = rng.normal(size=(count, 40, 2))
    assert (trials_from_python((x, y)).y == y).all()
    with pytest.raises(spikerl.InputError, match="swap the first two"):
        trials_from_python((x.swapaxes(0, 1), y.T))


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        ([Period("cue", 300, action=None)], "no step is scored"),
        ([Period("cue", 300)], "No trial asks for a response"),
        ([Period("cue", 300), Period("go", 10, action="go")], "go lasts 10 ms"),
        ([Period("go", 300, {"cue": [1, 2]}, "go")], "one for each of that period's 6 steps"),
        ([Period("go", 300, {"cue": np.nan}, "go")], "finite number"),
        ([Period("go", 1e12, action="go")], "at most"),
    ],
)
def test_periods_that_leave_nothing_to_answer_are_refused(periods, words):
    with pytest.raises(spikerl.InputError, match=words):
        task_of(lambda rng: periods)


@pytest.mark.parametrize("is_told", [True, False])
def test_an_uncued_wait_is_scored_if_the_inputs_tell_it(is_told):
    def periods(rng):
        shown, other = rng.choice([200, 400, 600, 800], 2)
        wait = Period("wait", shown if is_told else other)
        return [Period("interval", shown, {"cue": 1}), wait, Period("go", 200, action="go")]

    task = task_of(periods)
    trivial = task.best_trivial_policy(task.draw(200, np.random.default_rng(1)))
    assert task.lacks_cue != is_told
    assert trivial.accuracy < 0.5 if is_told else trivial.accuracy == 1


def test_the_best_trivial_policy_is_told_before_training_and_beside_the_result(caplog):
    x, y = sides(100)
    y[:96, -3:] = 2
    keys = "experiment=trials", "task.step=50", "neuron=lif", "network.hidden=4"
    trainer = spikerl.recipe(*keys, task={"data": (x, y)})
    assert "right: action 2 as soon as the inputs last change" in caplog.text

    caplog.clear()
    trainer = spikerl.recipe(*keys, task={"data": sides(100)})
    evaluation = spikerl.Evaluation.of(trainer.task)
    metrics = evaluation.evaluate(trainer.network, trainer.simulator)
    answers = np.bincount([trial.answer for trial in trainer.task.test_trials(20, None)])
    assert metrics["trivial_accuracy"] >= answers.max() / 20 >= 0.5
    assert "A trivial policy" not in caplog.text
    assert f"trivial policy gets {metrics['trivial_accuracy']:.1%}" in evaluation.headline(metrics)


def test_trials_that_ask_for_nothing_half_of_the_time_give_waiting_half():
    x, y = sides(40)
    task = ArrayTrials(50, data=(x, y - (y > 0)))
    trials = task.draw(500, np.random.default_rng(0))
    waiting = np.mean([trial.answer == 0 for trial in trials])
    assert task.best_trivial_policy(trials).accuracy == pytest.approx(
        max(waiting, 1 - waiting), abs=0.04
    )
