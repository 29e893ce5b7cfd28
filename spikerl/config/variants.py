"""The rules and controls of a comparison, each as the overrides that make it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from spikerl.config.overrides import quoted, value_of
from spikerl.errors import InputError, check_choice

RULES = "noise", "stdp", "feedback"
CONTROLS = {
    "frozen_recurrence": "optimizer.recurrence_factor=0",
    "frozen_hidden": "optimizer.hidden_factor=0",
    "shuffled_reward": "train.shuffle_rewards=true",
}
_FOR_ONE = re.compile(r"(\w+):([^=]+=.*)")


class Variant(NamedTuple):
    name: str
    overrides: list[str]
    key: str  # which must act, or it would only repeat another
    is_asked: bool  # by name; otherwise it is left out where it does not apply


def variants_of(arguments: Sequence[str]) -> tuple[list[Variant], list[str]]:
    """And the arguments that all share."""
    own: dict[str, list[str]] = {}
    shared = []
    for argument in arguments:
        if found := _FOR_ONE.fullmatch(argument):
            own.setdefault(found[1], []).append(found[2])
        elif argument.lstrip("+").startswith(("plasticity=", "plasticity.")):
            raise InputError(
                f"{argument} would be for every rule. List them as rules=noise,stdp, and give one "
                "a key as stdp:plasticity.tau_plus=10."
            )
        elif not argument.startswith(("rules=", "controls=")):
            shared.append(argument)

    asked = value_of("rules", arguments)
    variants: list[Variant] = []
    for rule in RULES if asked is None else _listed(asked):
        name, overrides = _rule(rule)
        is_asked = asked is not None or name in own or not variants
        variants.append(Variant(name, overrides + own.get(name, []), "plasticity", is_asked))
    if not variants:
        raise InputError(f"rules={asked} is not allowed: name at least one.")

    asked = value_of("controls", arguments)
    for name in CONTROLS if asked is None else _listed(asked):
        check_choice("controls", name, CONTROLS)
        overrides = [*variants[0].overrides, *own.get(name, []), CONTROLS[name]]
        is_asked = asked is not None or name in own
        variants.append(Variant(name, overrides, CONTROLS[name].partition("=")[0], is_asked))

    names = [variant.name for variant in variants]
    if len({name.lower() for name in names}) < len(names):
        raise InputError(
            f"Two of {', '.join(names)} have one name: each needs a folder of its own."
        )
    for name in own:
        check_choice("NAME in NAME:KEY=VALUE", name, names)
    return variants, shared


def _listed(text: str) -> list[str]:
    entries = (entry.strip() for entry in text.strip("[]").split(","))
    return [entry for entry in entries if entry not in ("", "none", "null")]


def _rule(rule: str) -> tuple[str, list[str]]:
    """Its name, and its overrides."""
    if ":" in rule or "." in rule:
        name = re.split(r"[:.]", rule)[-1]
        return name, ["plasticity=custom", f"plasticity._target_={quoted(rule)}"]
    check_choice("rules", rule, RULES)
    return rule, [f"plasticity={rule}"]
