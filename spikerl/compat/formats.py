"""Translates what earlier formats stored, as it is loaded, without changing what it does.

A key that a format lacked gets the value that it then stood for. Where a run was trained under
other rules, the settings that give those are written into what it stored.
"""

import re
from typing import Any

import torch

from spikerl.compat.neuroml import upgrade_neuroml
from spikerl.reporting.history import History

Content = dict[str, Any]

# Task classes that a config could name by their module, and where they are now.
_MOVED = {
    r"(classification|images|series|spikes|table|yin_yang)\.": r"tasks.supervised.\1.",
    r"(order_xor|phase_xor)\.": r"tasks.timing.\1.",
    r"(evidence|match_to_sample)\.": r"tasks.trials.\1.",
    r"timing\.(?=TableTiming)": "tasks.timing.table.",
    r"timing\.(?=Timing)": "tasks.timing.targets.",
    r"custom\.": "tasks.timing.reward_function.",
    r"control\.(online|surrogate)\.": r"learning.policy.\1.",
    r"control\.(?=ChosenControl)": "learning.policy.choice.",
}
# The fields of ReadingRules that were off. Formats 2 and 3 stored a mark for each of these sets.
_OFF_IN_FORMAT_1 = "infers_header", "refuses_doubt", "blanks_error_cells"
_OFF_IN_FORMAT_2 = "keeps_types", "heeds_metadata", "aligns_in_time"
_OFF_IN_FORMAT_4 = "heeds_signal_times", "heeds_layout"
# Those of TrialRules.
_OFF_FOR_TRIALS = "scores_timing", "isolates_trials", "heeds_layout", "ends_trials_apart"


def upgrade_checkpoint(content: Content, version: int) -> Content:
    if version < 2:
        _from_format_1(content)
    if version < 3:
        _from_format_2(content)
    if version < 4:
        _from_format_3(content)
    if version < 5:
        _from_format_4(content)
    return content


def _from_format_1(content: Content) -> None:
    """There was one synapse, and inhibition was a negative conductance."""
    config = content["config"]
    network = content["trainer"]["network"]
    inhibits = bool((network["sign"] < 0).any())
    config["synapse"] = {
        "_target_": "spikerl.KineticSynapse",
        "tau": 1 / 0.18,
        "binding": 0.94,
        "release": 1.5,
        "reversal": 70.0,
        "inhibitory_reversal": None if inhibits else -10.0,
    }
    if inhibits:
        network["negative_conductance"] = torch.tensor(config["network"]["signed"])


def _from_format_2(content: Content) -> None:
    """A cell had the squid axon's defaults, and readers heeded no names, types or clocks."""
    config = content["config"]
    config["sim"]["legacy_cells"] = True
    if not config["task"].get("_target_"):
        for recipe in _data_recipes(content["trainer"]["task"]):
            recipe["earlier"] = True


def _from_format_3(content: Content) -> None:
    """Its keys grew within a format, so what any older run lacks is filled in here."""
    config = content["config"]
    task = config["task"]
    state = content["trainer"]["task"]
    config["sim"].setdefault("legacy", True)
    if task.get("_target_"):
        for old, new in _MOVED.items():
            task["_target_"] = re.sub(
                rf"^spikerl\.tasks\.{old}", f"spikerl.{new}", task["_target_"]
            )
    elif task["name"] in ("table", "timing"):
        lacked = {"legacy": True, "own_test": False, "header": True, "whitening": None}
        state["table"] = {**lacked, "columns": [], **state["table"]}
    elif task["name"] == "yin_yang":
        state.setdefault("classes", ["yin", "yang", "dot"])
    if {"games", "moments"} <= state.keys():
        content["trainer"]["task"] = upgrade_control_state(state)

    for recipe in _data_recipes(state):
        off: list[str] = []
        if recipe.pop("legacy", False):
            off += _OFF_IN_FORMAT_1
        if recipe.pop("earlier", False):
            off += _OFF_IN_FORMAT_2
        recipe["rules"] = dict.fromkeys(off, False)
        if "features" in recipe:
            recipe.setdefault("blur", 1.0)


def _from_format_4(content: Content) -> None:
    """Coupled variables were first order, and files and trials were read with less care."""
    config = content["config"]
    config["sim"]["legacy_coupling"] = True
    populations = [each for each in config.get("populations", {}).values() if each]
    for section in [config["neuron"], *(each.get("neuron") for each in populations)]:
        if isinstance(section, dict) and section.get("document"):
            upgrade_neuroml(section)

    state = content["trainer"]["task"]
    if {"scaling", "step"} <= state.keys():  # a cognitive task's
        state["trial_rules"] = dict.fromkeys(_OFF_FOR_TRIALS, False)
    if {"mark", "drawn"} <= state.keys():  # of spike trains or a trajectory
        state["rules"] = dict.fromkeys(_OFF_IN_FORMAT_4, False)
    if not config["task"].get("_target_"):
        for recipe in _data_recipes(state):
            recipe.setdefault("rules", {}).update(dict.fromkeys(_OFF_IN_FORMAT_4, False))


def _data_recipes(task_state: Content) -> list[Content]:
    """What a task of ours has stored of how it read a table, or series or spikes."""
    recipes = [task_state.get(name) for name in ("table", "recorded")]
    return [each for each in recipes if isinstance(each, dict) and "fingerprint" in each]


def upgrade_control_state(state: Content) -> Content:
    """Format 1 took vectors and discrete actions, drew wider seeds, and kept no log."""
    size = state["moments"].shape[1]
    vectors = {"observations": ["box", [size]], "measured": [True] * size}
    lacked = {
        "spaces": {**vectors, "choices": 0, "first_action": None},
        "scaling": state["moments"],
        "scaled_inputs": False,
        "duration": 0.0,
        "seed_range": 2**62,
        "validation_steps": 0,
        "log": {},
    }
    state = lacked | state
    spaces = dict(state["spaces"])
    refined = not spaces.pop("earlier", True)
    lacked_rules = {"relative_floor": refined, "soft_single_bounds": refined, "origin": None}
    return state | {"spaces": lacked_rules | spaces}


def view_from_history(history: History) -> Content:
    """Format 1 had no task.json, but its tasks can be told apart by what they logged."""
    logged = {name for row in history for name in row}
    curve = next((c for c in ("validation/accuracy", "return/mean") if c in logged), "error/mean")
    return {"curve": curve, "fixed_patterns": curve == "error/mean"}
