"""A synapse with short-term depression, after Tsodyks and Markram (1997), as a user's own model.

python -m spikerl.train synapse=custom synapse._target_=examples/depressing.py:Depressing
"""

from dataclasses import dataclass

import spikerl


@dataclass(frozen=True)
class Depressing(spikerl.Synapse):
    variables = ("r", "resources")

    tau: float = 5.0  # ms
    recovery: float = 200.0  # ms
    use: float = 0.5  # the share of the resources that a spike spends

    def rest(self):
        return 0.0, 1.0

    def kinetics(self, r, resources):  # dx/dt = drive - decay * x
        return (0.0, 1 / self.tau), (1 / self.recovery, 1 / self.recovery)

    def spike(self, r, resources):
        return r + self.use * resources, (1 - self.use) * resources
