"""Izhikevich's (2003) neuron, as a user's own model. v is in mV above its rest at -70 mV.

python -m spikerl.train neuron=custom neuron._target_=examples/izhikevich.py:Izhikevich
"""

from dataclasses import dataclass

import spikerl


@dataclass(frozen=True)
class Izhikevich(spikerl.Neuron):
    variables = ("v", "u")
    threshold = 100.0  # +30 mV

    a: float = 0.02
    b: float = 0.2
    c: float = -65.0
    d: float = 8.0

    def rest(self):
        return 0.0, -70 * self.b

    def membrane(self, v, u):  # dv/dt = current - conductance * v + input
        return 0.04 * (v - 70) ** 2 + 5 * (v - 70) + 140 - u, 0.0

    def kinetics(self, v, u):  # du/dt = drive - decay * u
        return ((self.a * self.b * (v - 70), self.a),)

    def reset(self, v, u):
        return self.c + 70, u + self.d
