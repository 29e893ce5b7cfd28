"""A world of one's own, in which few hidden neurons must learn what to attend to."""

import gymnasium
import numpy as np


class Distractors(gymnasium.Env):
    """Twelve signs are shown. Action 1 pays if the first two differ, and action 0 if they agree."""

    dt = 0.05  # seconds of a step
    observation_space = gymnasium.spaces.Box(-1, 1, (12,))
    action_space = gymnasium.spaces.Discrete(2)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.signs = np.sign(self.np_random.normal(size=12)).astype(np.float32)
        return self.signs.copy(), {}

    def step(self, action):
        differ = self.signs[0] != self.signs[1]
        return self.signs.copy(), float(action == differ), True, False, {}
