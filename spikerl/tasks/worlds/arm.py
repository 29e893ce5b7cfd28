"""A planar arm of two joints, which has inertia and is seen late."""

import math
from collections import deque
from typing import Any

import gymnasium
import numpy as np

from spikerl.errors import check_number

# About a human's upper arm and forearm.
_UPPER = 0.30  # m
_LOWER = 0.33
_WHOLE_INERTIA = 0.16  # kg m², about the shoulder with the elbow at a right angle
_LOWER_INERTIA = 0.045  # about the elbow
_COUPLING = 0.048
_VISCOSITY = 0.05  # N m s, of each joint
_TORQUES = 2.0, 1.0  # N m, at most
_START = math.pi / 4, math.pi / 2  # of the shoulder and the elbow
_SUBSTEPS = 2


class TwoJointArm(gymnasium.Env[np.ndarray, np.ndarray]):
    """Reach a target 8 to 15 cm away within a second, by two torques.

    It sees where the target is from the hand, in m, and both angles; but late, and no velocity.
    The reward of each step is minus the hand's distance from the target.

    Args:
        lag: the ms by which all that it sees is late.
    """

    dt = 0.02  # s
    steps = 50

    def __init__(self, lag: float = 60.0) -> None:
        check_number("lag", lag, least=0, most=1000)
        self.observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (4,), np.float64)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (2,))
        self._late_steps = round(lag / (1000 * self.dt))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, Any]:
        super().reset(seed=seed)
        self._angles = _START
        self._speeds = 0.0, 0.0
        self._taken = 0
        direction = self.np_random.uniform(0, 2 * math.pi)
        distance = self.np_random.uniform(0.08, 0.15)
        x, y = self._hand()
        self._target = x + distance * math.cos(direction), y + distance * math.sin(direction)
        self._sights = deque([self._sight()], self._late_steps + 1)
        return self._sights[0].copy(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Any]:
        shoulder, elbow = (action.clip(-1, 1) * _TORQUES).tolist()
        for _ in range(_SUBSTEPS):
            self._move(shoulder, elbow, self.dt / _SUBSTEPS)
        self._sights.append(self._sight())
        self._taken += 1
        miss = math.dist(self._hand(), self._target)
        info: dict[str, Any] = {"position": self._hand(), "goal": self._target}
        if is_over := self._taken == self.steps:
            info["measures"] = {"miss_cm": 100 * miss}
        return self._sights[0].copy(), -miss, False, is_over, info

    def _hand(self) -> tuple[float, float]:
        shoulder, elbow = self._angles
        x = _UPPER * math.cos(shoulder) + _LOWER * math.cos(shoulder + elbow)
        return x, _UPPER * math.sin(shoulder) + _LOWER * math.sin(shoulder + elbow)

    def _sight(self) -> np.ndarray:
        x, y = self._hand()
        return np.array([self._target[0] - x, self._target[1] - y, *self._angles])

    def _move(self, shoulder_torque: float, elbow_torque: float, span: float) -> None:
        """The two-link equations of motion, by one semi-implicit Euler step of `span` seconds."""
        shoulder, elbow = self._angles
        shoulder_speed, elbow_speed = self._speeds
        whole = _WHOLE_INERTIA + 2 * _COUPLING * math.cos(elbow)
        mixed = _LOWER_INERTIA + _COUPLING * math.cos(elbow)
        swing = _COUPLING * math.sin(elbow)
        shoulder_torque += swing * elbow_speed * (2 * shoulder_speed + elbow_speed)
        shoulder_torque -= _VISCOSITY * shoulder_speed
        elbow_torque -= swing * shoulder_speed**2 + _VISCOSITY * elbow_speed

        gain = span / (whole * _LOWER_INERTIA - mixed**2)
        shoulder_speed += gain * (_LOWER_INERTIA * shoulder_torque - mixed * elbow_torque)
        elbow_speed += gain * (whole * elbow_torque - mixed * shoulder_torque)
        self._speeds = shoulder_speed, elbow_speed
        self._angles = shoulder + span * shoulder_speed, elbow + span * elbow_speed
