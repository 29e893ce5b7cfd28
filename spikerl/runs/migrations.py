"""Brings a checkpoint of an earlier format up to today's, without changing what it does."""

from typing import Any

import torch


def migrated(content: dict[str, Any], version: int) -> dict[str, Any]:
    for upgrade in (_from_1,)[version - 1 :]:
        upgrade(content)
    return content


def _from_1(content: dict[str, Any]) -> None:
    """There was one synapse, and inhibition was a negative conductance."""
    network = content["trainer"]["network"]
    inhibits = bool((network["sign"] < 0).any())
    content["config"]["synapse"] = {
        "_target_": "spikerl.KineticSynapse",
        "tau": 1 / 0.18,
        "binding": 0.94,
        "release": 1.5,
        "reversal": 70.0,
        "inhibitory_reversal": None if inhibits else -10.0,
    }
    if inhibits:
        network["negative_conductance"] = torch.tensor(content["config"]["network"]["signed"])
