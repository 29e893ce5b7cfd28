"""Translates what earlier formats stored, as it is loaded, without changing what it does.

A key that a format lacked gets the value that it then stood for. Where a run read its data by other
rules, it is marked `earlier` or `legacy`, and the readers keep those rules for it.
"""

import re
from typing import Any

import numpy as np
import torch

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


def upgrade_checkpoint(content: dict[str, Any], version: int) -> dict[str, Any]:
    config, network, state = content["config"], *map(content["trainer"].get, ("network", "task"))
    if version == 1:  # there was one synapse, and inhibition was a negative conductance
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
    config["sim"].setdefault("legacy", True)
    if version < 3:  # a cell had the squid axon's defaults, and its refractory time held it
        config["sim"]["legacy_cells"] = True
    task = config["task"]
    if target := task.get("_target_"):
        for old, new in _MOVED.items():
            target = re.sub(rf"^spikerl\.tasks\.{old}", f"spikerl.{new}", target)
        task["_target_"] = target
    elif task["name"] in ("table", "timing"):
        lacked = {"legacy": True, "own_test": False, "header": True, "whitening": None}
        state["table"] = {**lacked, "columns": [], **state["table"]}
    elif task["name"] == "yin_yang":
        state.setdefault("classes", ["yin", "yang", "dot"])
    elif task["name"] == "control" and "moments" in state:
        content["trainer"]["task"] = upgrade_control_state(state)
    for recipe in ("table", "recorded") if version < 3 and not target else ():
        state.get(recipe, {})["earlier"] = True  # names, types and clocks were not heeded
    return content


def upgrade_control_state(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 took vectors and discrete actions, drew wider seeds, and kept no log."""
    size = state["moments"].shape[1]
    spaces = {"observations": ["box", [size]], "measured": [True] * size}
    return {
        "spaces": {**spaces, "choices": 0, "first_action": None},
        "scaling": state["moments"],
        "scaled_inputs": False,
        "duration": 0.0,
        "seed_range": 2**62,
        "validation_steps": 0,
        "log": {},
        **state,
    }


def upgrade_weights(stored: dict[str, Any]) -> dict[str, Any]:
    """Of a file's optional arrays. One without a version is of format 1, unless it has any."""
    version = stored.get("format_version", 2 if stored else 1)
    return {"negative_conductance": np.all(version == 1), **stored}


def upgrade_network_state(state: dict[str, Any], prefix: str) -> bool:
    """Returns whether it lacked the formula for its inhibition."""
    key, sign = f"{prefix}negative_conductance", state.get(f"{prefix}sign")
    lacked = key not in state and sign is not None and bool((sign < 0).any())
    if lacked:
        state[key] = torch.tensor(True)
    return lacked


def view_from_history(history: list[dict[str, float]]) -> dict[str, Any]:
    """Format 1 had no task.json, but its tasks can be told apart by what they logged."""
    logged = {name for row in history for name in row}
    curve = next((c for c in ("validation/accuracy", "return/mean") if c in logged), "error/mean")
    return {"curve": curve, "fixed_patterns": curve == "error/mean"}
