"""NeuroGym's tasks, beside NeuroGym's own scores."""

import copy
import re
import warnings
from unittest import mock

import gymnasium
import numpy as np
import pytest
import torch

import spikerl
from spikerl.tasks.cognitive.neurogym import NeuroGymTask
from spikerl.tasks.cognitive.neurogym_envs import TrialMaker, import_neurogym
from spikerl.tasks.cognitive.trials import TrialRules

neurogym = import_neurogym()
ALL = [name for name, spec in gymnasium.registry.items() if "neurogym" in str(spec.entry_point)]
REFUSED = {
    "its actions are not discrete": ["ReachingDelayResponse-v0", "SpatialSuppressMotion-v0"],
    "does not lay a trial out": [
        "EconomicDecisionMaking-v0",
        "DawTwoStep-v0",
        "Null-v0",
        "Bandit-v0",
    ],
    "such as an angle": ["Reaching1D-v0", "Reaching1DWithSelfDistraction-v0"],
    "could not be made": ["AnnubesEnv-v0", "perceptualdecisionmaking.ibl20-v0"],
}
ACCEPTED = [name for name in ALL if not any(name in names for names in REFUSED.values())]
TIMED = ["MotorTiming-v0", "OneTwoThreeGo-v0", "ReadySetGo-v0"]


def performance(maker, actions):
    """By NeuroGym's own `step`, from the start of the latest trial until it ends."""
    env = copy.copy(maker.env.unwrapped)
    env.set_top(mock.Mock())
    env.t = env.t_ind = env.performance = 0
    for action in actions:
        info = env.step(int(action))[-1]
        if info["new_trial"]:
            return info["performance"]
    raise AssertionError("the trial did not end")


def answers(y, actions):
    """By name, the actions at each step of a trial that asks for a response."""
    due = np.flatnonzero(y > 0)
    starts = due[np.r_[True, np.diff(due) > 1]]
    ends = due[np.r_[np.diff(due) > 1, True]]

    def pulses(steps, taken):
        inside = (steps >= 0) & (steps < len(y))
        every = np.zeros_like(y)
        every[steps[inside]] = taken[inside]
        return every

    yield "at once", pulses(starts, y[starts])
    yield "just in time", pulses(ends, y[ends])
    yield "early", pulses(starts - 1, y[starts])
    yield "late", pulses(ends + 1, y[ends])
    yield "never", np.zeros_like(y)
    if actions > 2:
        yield "wrong", pulses(starts, y[starts] % (actions - 1) + 1)


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_response_is_right_where_neurogym_says_so(name):
    task = NeuroGymTask(name)
    (maker,) = task._makers
    assert maker.is_timed == (name in TIMED)
    ours, theirs = {}, {}
    for seed in range(12):
        trial = maker.trial(seed, TrialRules())
        if not trial.answer:  # NeuroGym has no credit for withholding, and we follow its truth
            assert task.judge(task.batch([trial]), torch.zeros(1, len(trial.y), dtype=int)).right
            assert performance(maker, 0 * trial.y) == 0
            continue
        for policy, actions in answers(trial.y, maker.actions):
            verdict = task.judge(task.batch([trial]), torch.from_numpy(actions)[None])
            ours[seed, policy] = bool(verdict.right)
            assert ours[seed, policy] == (policy in ("at once", "just in time"))
            theirs[seed, policy] = performance(maker, actions) == 1
    if name == "ToneDetection-v0":  # its `step` rewards nothing
        assert ours and not any(theirs.values())
    elif name == "PostDecisionWager-v0":  # its `step` rewards the action below its ground truth
        rewarded = {policy for (_, policy), is_right in theirs.items() if is_right}
        assert ours and rewarded.isdisjoint(["at once", "just in time"])
    elif name == "HierarchicalReasoning-v0":  # it reads the rule in that period's last step alone
        assert {key[1] for key in ours if ours[key] != theirs[key]} == {"at once"}
    else:
        assert ours and ours == theirs


@pytest.mark.parametrize(
    ("name", "words"), [(name, words) for words, names in REFUSED.items() for name in names]
)
def test_the_others_are_refused_with_their_reason(name, words):
    with pytest.raises(spikerl.InputError, match=f"{name}.*{words}"):
        NeuroGymTask(name)


@pytest.mark.parametrize("name", TIMED)
def test_holding_go_solves_no_timing_task(name):
    task = NeuroGymTask(name)
    trials = task.draw(64, np.random.default_rng(1))
    batch = task.batch(trials)
    last_cue = torch.tensor([trial.last_change for trial in trials])
    holding = (torch.arange(batch.target.shape[1]) >= last_cue[:, None]).long()
    verdict = task.judge(batch, holding)
    assert not verdict.right.any() and not verdict.decided.any()
    trivial = task.best_trivial_policy(trials)
    assert trivial.policy.startswith("chance") and trivial.accuracy < 0.7


def test_a_wait_that_nothing_tells_is_still_not_scored(caplog):
    task = NeuroGymTask("ContextDecisionMaking")
    assert task.lacks_cue and "Nothing in these trials tells when" in caplog.text
    trials = task.draw(400, np.random.default_rng(1))
    assert task.best_trivial_policy(trials).accuracy == pytest.approx(0.5, abs=0.07)


def test_durations_are_drawn_apart():
    maker = TrialMaker("OneTwoThreeGo-v0", {"dt": 10})
    periods = [maker.trial(seed, TrialRules()).periods for seed in range(300)]
    lengths = [[np.diff(each[name])[0] for each in periods] for name in ("fixation", "target")]
    assert abs(np.corrcoef(lengths)[0, 1]) < 0.15


def test_a_trial_keeps_nothing_of_the_last():
    class Rare(neurogym.core.TrialEnv):
        def __init__(self):
            super().__init__()
            self.timing = {"look": (200, 400), "report": 200}
            self.action_space = gymnasium.spaces.Discrete(2)
            self.observation_space = gymnasium.spaces.Box(0, 1, (1,))

        def _new_trial(self):
            self.add_period("look")
            if is_shown := self.rng.rand() < 0.3:
                self.add_period("report", after="look")
                self.add_ob(1, "look")
                self.set_groundtruth(1, "report")
            return {"shown": int(is_shown)}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        neurogym.register("Rare-v0", entry_point=lambda: Rare())
    trials = NeuroGymTask("Rare").draw(60, np.random.default_rng(0))
    for trial in trials:
        assert trial.labels["shown"] == trial.answer == trial.x.any() == ("report" in trial.periods)
        assert len(trial.y) == len(trial.x) == max(end for _, end in trial.periods.values())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("HierarchicalReasoning", {}, "right answers of .* depend on earlier trials"),
        ("GoNogo", {"timing": {"dealy": 900}}, "timing.dealy has no effect.*Did you mean delay"),
        ("OneTwoThreeGo", {"timing": {"interval2": 900}}, "timing.interval2 has no effect"),
        ("GoNogo", {"timing": {"stimulus": 50}}, "stimulus of GoNogo-v0 lasts 50 ms"),
        ("DelayMatchSample", {"timing": {"delay": 1000}}, "^$"),
    ],
)
def test_what_would_mislead_is_warned_of(name, options, words, caplog):
    caplog.set_level("WARNING", "spikerl")
    NeuroGymTask(name, options)
    assert re.search(words, caplog.text)


@pytest.mark.parametrize(
    ("env", "options", "words"),
    [
        ("DelayComparison", {"dt": 150}, "dt=150 ms, no trial of DelayComparison asks"),
        (["GoNogo", "DelayComparison"], {"dt": 150}, "no trial of DelayComparison asks"),
        ("GoNogo", [50], "must hold keys"),
    ],
)
def test_settings_that_leave_nothing_to_answer_are_refused(env, options, words):
    with pytest.raises(spikerl.InputError, match=words):
        NeuroGymTask(env, options)


@pytest.mark.parametrize(("recipe", "ends_apart"), [("neurogym", False), ("multitask", True)])
def test_trials_end_apart_only_where_the_recipe_asks(recipe, ends_apart):
    keys = "task.env=ContextDecisionMaking", "network.hidden=4"
    trainer = spikerl.recipe(f"experiment={recipe}", *keys)
    batch = trainer.task.sample(0, 64, trainer.generator)
    assert (batch.episode_lengths is not None) == ends_apart
