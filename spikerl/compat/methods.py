"""Keeps released methods working: by their old names, and on states that programs have stored."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import torch

from spikerl.compat.formats import Content, upgrade_control_state
from spikerl.engines import Eligibility
from spikerl.models import Network
from spikerl.tasks import Source, Stored
from spikerl.tasks.control.base import ControlTask
from spikerl.tasks.control.games import Maker
from spikerl.tasks.control.stored import Actions
from spikerl.tasks.timing.reward_function import RewardTask


def attach() -> None:
    Eligibility.felt_at = _felt_at  # type: ignore[attr-defined]
    _wrap(Network, "_prepare_for", _prepare_network)
    _wrap(ControlTask, "load_state_dict", _load_control)
    _wrap(RewardTask, "load_state_dict", _load_reward_task)
    _wrap(Actions, "_spaces", _spaces_with_first_action)


def _wrap(owner: type, name: str, wrapper: Callable[..., object]) -> None:
    """The wrapper gets today's method, and then the call's arguments."""
    method = getattr(owner, name)

    @functools.wraps(method)
    def wrapped(*arguments: object, **options: object) -> object:
        return wrapper(method, *arguments, **options)

    setattr(owner, name, wrapped)


def _felt_at(self: Eligibility, voltage: float) -> Eligibility:
    return self.at_fixed_voltage(voltage)


def _prepare_network(
    prepare: Callable[..., None], network: Network, state: Content, prefix: str, *others: object
) -> None:
    """Before a state said how it inhibits, that was by negative conductances."""
    key = f"{prefix}negative_conductance"
    sign = state.get(f"{prefix}sign")
    lacks_formula = key not in state and sign is not None and bool((sign < 0).any())
    if lacks_formula:
        state[key] = torch.tensor(True)
    prepare(network, state, prefix, *others)
    if lacks_formula:
        network.use_negative_conductances(True, "This state")


def _load_control(load: Callable[..., None], task: ControlTask, state: Content) -> None:
    load(task, upgrade_control_state(state))


def _load_reward_task(load: Callable[..., None], task: RewardTask, state: Content) -> None:
    """Its reward function was once not asked about silent outputs."""
    load(task, {"asks": False} | state)


def _spaces_with_first_action(spaces: Callable[..., Any], actions: Actions, stored: Stored) -> Any:
    """Format 1 did not store the number of the first discrete action."""
    plain = stored["spaces"]
    if plain.get("first_action", 0) is not None:
        return spaces(actions, stored)
    first = 0  # as in all of Gymnasium's own environments
    if Source.of(actions.task).foreign_key(stored["keys"]):
        with contextlib.closing(Maker(stored["keys"]["env"], None)()) as env:
            first = int(env.action_space.start)
    return spaces(actions, {**stored, "spaces": plain | {"first_action": first}})
