"""Between an environment's spaces and the network's inputs and outputs."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.errors import InputError, import_extra

LEAD = 0.3  # ms by which a continuous action's "up" leads its "down" at the top of its range
_INPUT_LIMIT = 5.0  # standard deviations
_LENGTH = 2.0  # of the average input vector


class Spaces:
    """Built from plain values, which a run stores, so that it can act without the environment.

    An action here is an index from 0, or numbers that are -1 to 1 over a bounded range.

    Besides the spaces themselves, `plain` has:
        origin: what is taken off each observation, if anything.
        relative_floor: whether an observation counts as constant by its own size, and not by 1.
        soft_single_bounds: whether an action with one bound nears it smoothly, or is clipped.
    """

    def __init__(self, plain: Mapping[str, Any], observations: Any = None) -> None:
        self.plain = dict(plain)
        self._observations = observations
        self.discrete = "choices" in plain
        self.n_inputs = len(plain["measured"])
        self.n_outputs = plain["choices"] if self.discrete else 2 * len(plain["low"])
        if not self.discrete:
            low, high = self._range = np.array([plain["low"], plain["high"]])
            finite = np.isfinite(self._range)
            bounded = finite.all(0)
            # With one bound: 1 if it is open upwards, and -1 if downwards.
            self._open = finite[0].astype(int) - finite[1].astype(int)
            self._bound = np.where(finite, self._range, 0.0).sum(0)
            low = np.where(bounded, low, -1.0)
            high = np.where(bounded, high, 1.0)
            self._centre = (high + low) / 2
            self._reach = (high - low) / 2

    @classmethod
    def of(cls, env: Any, name: str) -> "Spaces":
        spaces = import_extra("gymnasium", "gym").spaces
        observations = env.observation_space
        actions = env.action_space
        if not observations.is_np_flattenable:
            raise InputError(f"env={name} observes {observations}, which has no fixed length.")
        plain: dict[str, Any] = {
            "observations": _described(observations),
            "measured": _measured(observations),
            "origin": None,
            "relative_floor": True,
            "soft_single_bounds": True,
        }
        if isinstance(actions, spaces.Discrete):
            plain.update(choices=int(actions.n), first_action=int(actions.start))
        elif isinstance(actions, spaces.Box):
            plain.update(low=actions.low.ravel().tolist(), high=actions.high.ravel().tolist())
            plain.update(shape=list(actions.shape), dtype=actions.dtype.name)
        else:
            raise InputError(
                f"env={name} acts in {actions}; spikerl needs Discrete or Box actions."
            )
        return cls(plain, observations)

    def flatten(self, observations: Any) -> np.ndarray:
        """[batch, inputs] of a batch of observations as the environment gives them."""
        seen = self._flat(observations)
        origin = self.plain["origin"]
        return seen - origin if origin and any(origin) else seen

    def _flat(self, observations: Any) -> np.ndarray:
        kind, *details = self.plain["observations"]
        if kind == "box" or (kind == "other" and self._observations is None):
            seen = np.array(observations, float)
            if seen.shape[1:] not in (tuple(details[0]), (self.n_inputs,)) or not seen.ndim:
                raise ValueError(f"they have shape {list(seen.shape)}, not a batch of {details[0]}")
            return seen.reshape(len(seen), -1)
        if self._observations is None:
            self._observations = _rebuilt(kind, *details)
        flatten = import_extra("gymnasium", "gym").spaces.flatten
        seen = np.array([flatten(self._observations, each) for each in observations], float)
        if kind == "discrete" and not all(int(each) in self._observations for each in observations):
            raise ValueError(f"they are not all in {self._observations}")
        return seen

    def inputs(self, seen: np.ndarray, moments: np.ndarray, scaled: bool) -> Tensor:
        """Standardised by all that training has seen and, if `scaled`, of one length in all."""
        mean, square = moments[1:] / moments[0].clip(1)
        deviation = np.sqrt((square - mean**2).clip(0))
        least = 1e-6 * (np.sqrt(square) if self.plain["relative_floor"] else 1.0)
        # A rare state of a one-hot code is no outlier.
        unit = np.where(self.plain["measured"], np.where(deviation > least, deviation, 1.0), 0.5)
        standard = ((seen - mean) / unit).clip(-_INPUT_LIMIT, _INPUT_LIMIT)
        if scaled:
            standard *= _LENGTH / math.sqrt(max(1.0, np.square(deviation / unit).sum()))
        return torch.from_numpy(standard.astype(np.float32))

    def decide(self, first_spikes: Tensor, duration: float) -> Tensor:
        """The first output to fire, or 0 if none does; or how far each "up" leads its "down"."""
        if self.discrete:
            return first_spikes.argmin(1)
        times = first_spikes.clamp(max=duration).double()
        return (times[:, 1::2] - times[:, ::2]) / LEAD

    def own(self, action: Any) -> Any:
        """One action, or a batch of them, as the environment takes it."""
        if self.discrete:
            return action + self.plain["first_action"]
        values = self._centre + self._reach * action
        if self._open.any() and self.plain["soft_single_bounds"]:
            away = np.logaddexp(0, 3 * self._open * values) / math.log(2)  # 1 in the middle
            values = np.where(self._open, self._bound + self._open * away, values)
        values = values.clip(*self._range)
        if not self.plain["dtype"].startswith("float"):
            values = values.round()
        shape = *values.shape[:-1], *self.plain["shape"]
        return values.astype(self.plain["dtype"]).reshape(shape)

    def output_names(self) -> list[str]:
        if self.discrete:
            return [f"action {self.own(index)}" for index in range(self.n_outputs)]
        return [f"action {k // 2} {('up', 'down')[k % 2]}" for k in range(self.n_outputs)]


def _parts(space: Any) -> list[Any]:
    return list(space.spaces.values() if isinstance(space.spaces, Mapping) else space.spaces)


def _measured(space: Any) -> list[bool]:
    """For each flattened entry, whether it is a quantity and not part of a code."""
    spaces = import_extra("gymnasium", "gym").spaces
    if isinstance(space, spaces.Dict | spaces.Tuple):
        return [entry for part in _parts(space) for entry in _measured(part)]
    coded = isinstance(space, spaces.Discrete | spaces.MultiDiscrete | spaces.MultiBinary)
    return [not coded] * spaces.flatdim(space)


def _described(space: Any) -> list[Any]:
    spaces = import_extra("gymnasium", "gym").spaces
    if isinstance(space, spaces.Box | spaces.MultiBinary):
        return ["box", list(map(int, space.shape))]
    if isinstance(space, spaces.Discrete):
        return ["discrete", int(space.n), int(space.start)]
    if isinstance(space, spaces.MultiDiscrete):
        return ["multi", space.nvec.tolist(), space.start.tolist()]
    if isinstance(space, spaces.Dict | spaces.Tuple):
        parts = [_described(part) for part in _parts(space)]
        if all(part[0] != "other" for part in parts):
            named = isinstance(space, spaces.Dict)
            return ["dict", list(space.spaces), parts] if named else ["tuple", parts]
    return ["other", [spaces.flatdim(space)]]  # a stored run takes these already flattened


def _rebuilt(kind: str, *details: Any) -> Any:
    spaces = import_extra("gymnasium", "gym").spaces
    if kind == "box":
        return spaces.Box(-np.inf, np.inf, tuple(details[0]), np.float64)
    if kind in ("discrete", "multi"):
        space = spaces.Discrete if kind == "discrete" else spaces.MultiDiscrete
        return space(details[0], start=details[1])
    parts = [_rebuilt(*part) for part in details[-1]]
    if kind == "tuple":
        return spaces.Tuple(parts)
    return spaces.Dict(list(zip(details[0], parts, strict=True)))
