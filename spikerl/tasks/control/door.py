"""Tries an environment before training, so that what is wrong with it is said at once."""

import contextlib
import inspect
import logging
import time
from typing import Any

import numpy as np

from spikerl.errors import InputError, import_extra
from spikerl.tasks.control.games import Game, Maker
from spikerl.tasks.control.spaces import Spaces

log = logging.getLogger(__name__)

_GAMES, _STEPS, _SECONDS = 12, 40, 1.0  # at most, and of each game
_FAR = (
    1000.0  # an observation beyond this counts from where it starts, or its variance would be lost
)


def checked_spaces(make: Maker) -> Spaces:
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
        if not {"seed", "kwargs", "options", "_"} & set(inspect.signature(first.reset).parameters):
            raise InputError(
                f"env={make.name} has Gym's old reset. Gymnasium's takes seed=, and returns "
                "(observation, info)."
            )
        own, played, started = Spaces.of(first, make.name), list[Any](), time.perf_counter()
        while len(played) < _GAMES and (
            len(played) < 2 or time.perf_counter() - started < _SECONDS
        ):
            played.append(_played(Game(first, make.name), own, len(played)))
        # In another order, which shows a reset that keeps something of the last game.
        again = [
            _played(Game(second, make.name), own, seed) for seed in reversed(range(len(played)))
        ]
    if not all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(played, again[::-1], strict=True)
    ):
        log.warning(
            "env=%s does not play the same game for the same seed and actions. So this run cannot "
            "be repeated or resumed exactly.", make.name,
        )  # fmt: skip
    start = played[0][: own.n_inputs]
    own.plain.update(
        earlier=False,
        origin=np.where(np.isfinite(start) & (abs(start) > _FAR), start, 0.0).tolist(),
    )
    return own


def _played(game: Game, spaces: Spaces, seed: int) -> np.ndarray:
    """All observations and rewards of a game with random actions."""
    game.reset(seed)
    rng, seen = np.random.default_rng(seed), [_flat(game, spaces)]
    for _ in range(_STEPS):
        action: Any = (
            int(rng.integers(spaces.n_outputs))
            if spaces.discrete
            else rng.uniform(-1, 1, spaces.n_outputs // 2)
        )
        reward, terminated, truncated = game.step(spaces.own(action))
        seen += [_flat(game, spaces), np.array([reward])]
        if terminated or truncated:
            break
    return np.concatenate(seen)


def _flat(game: Game, spaces: Spaces) -> np.ndarray:
    try:
        return spaces.flatten([game.observation])[0]
    except (TypeError, ValueError, IndexError, KeyError) as error:
        raise InputError(
            f"The observations of {game.name} do not fit its observation_space: {error}."
        ) from error
