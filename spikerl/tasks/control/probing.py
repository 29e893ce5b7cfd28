"""Tries an environment before training, so that what is wrong with it is said at once."""

import contextlib
import inspect
import logging
import time
from collections.abc import Callable

import numpy as np

from spikerl.errors import InputError, import_extra
from spikerl.tasks.control.games import Game, Maker
from spikerl.tasks.control.hidden_state import Probe, seems_to_need_memory
from spikerl.tasks.control.spaces import Spaces

log = logging.getLogger(__name__)

_GAMES = 12  # at most
_STEPS = 40  # of each game
_SECONDS = 1.0  # after which no further game is begun
_FAR = 1000.0  # an observation beyond this counts from its start, or its variance would be lost


def checked_spaces(make: Maker, has_memory: bool = False) -> Spaces:
    """`has_memory` is whether the network that will play it has any."""
    with contextlib.closing(make()) as first, contextlib.closing(make()) as second:
        if getattr(first, "unwrapped", first) is getattr(second, "unwrapped", second):
            raise InputError(
                f"env={make.name} gives the same object each time, so all games would share one "
                "state. It must make a new environment at each call."
            )
        spaces = [getattr(first, f"{name}_space", None) for name in ("observation", "action")]
        if not all(isinstance(each, import_extra("gymnasium", "gym").Space) for each in spaces):
            raise InputError(
                f"env={make.name} needs Gymnasium's observation_space and action_space. Those of "
                "the old Gym do not do: Shimmy can wrap such an environment."
            )
        if not _takes_seed(first.reset):
            raise InputError(
                f"env={make.name} has Gym's old reset. Gymnasium's takes seed=, and returns "
                "(observation, info)."
            )
        own = Spaces.of(first, make.name)
        played: list[Probe] = []
        deadline = time.perf_counter() + _SECONDS
        while len(played) < 2 or (len(played) < _GAMES and time.perf_counter() < deadline):
            played.append(_played(Game(first, make.name), own, len(played)))
        # In another order, which shows a reset that keeps something of the last game.
        seeds = reversed(range(len(played)))
        again = {seed: _played(Game(second, make.name), own, seed) for seed in seeds}
    if not all(_are_alike(played[seed], again[seed]) for seed in again):
        log.warning(
            "env=%s does not play the same game for the same seed and actions. So this run cannot "
            "be repeated or resumed exactly.",
            make.name,
        )
    if not has_memory and seems_to_need_memory(played):
        log.warning(
            "env=%s seems to need memory: the step before tells much that the present observation "
            "does not. Here each decision starts from rest. Use experiment=agent, which remembers.",
            make.name,
        )
    start = played[0].seen[0]
    own.plain["origin"] = np.where(np.isfinite(start) & (abs(start) > _FAR), start, 0.0).tolist()
    return own


def _takes_seed(reset: Callable[..., object]) -> bool:
    parameters = inspect.signature(reset).parameters
    return "seed" in parameters or any(x.kind is x.VAR_KEYWORD for x in parameters.values())


def _played(game: Game, spaces: Spaces, seed: int) -> Probe:
    game.reset(seed)
    rng = np.random.default_rng(seed)
    seen = [_flat(game, spaces)]
    actions = []
    rewards = []
    for _ in range(_STEPS):
        action: int | np.ndarray
        if spaces.discrete:
            action = int(rng.integers(spaces.n_outputs))
            actions.append(np.arange(spaces.n_outputs) == action)
        else:
            action = rng.uniform(-1, 1, spaces.n_outputs // 2)
            actions.append(action)
        reward, terminated, truncated = game.step(spaces.own(action))
        seen.append(_flat(game, spaces))
        rewards.append(reward)
        if terminated or truncated:
            break
    return Probe(np.array(seen), np.array(actions, float), np.array(rewards))


def _are_alike(first: Probe, second: Probe) -> bool:
    pairs = zip(first, second, strict=True)
    return all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)


def _flat(game: Game, spaces: Spaces) -> np.ndarray:
    try:
        return spaces.flatten([game.observation])[0]
    except (TypeError, ValueError, IndexError, KeyError) as error:
        raise InputError(
            f"The observations of {game.name} do not fit its observation_space: {error}."
        ) from error
