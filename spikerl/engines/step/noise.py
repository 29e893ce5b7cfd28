"""A step's noise: the current that explores, and the noise that the eligibility is credited to.

The two are the same for white noise of amplitude 1.
"""

import math
from dataclasses import dataclass

import torch

from spikerl.engines.step.keys import Carried, Given, Key, Values
from spikerl.models import Value


@dataclass(frozen=True)
class NoiseStep:
    """White noise z, or coloured: xi_k = a xi_(k-1) + (1 - a) z_k, with a = exp(-dt / tau)."""

    dt: float  # ms
    tau: float  # ms; 0 is white
    scaled: bool  # some of these neurons have another amplitude than 1
    has_window: bool  # some have no noise before the response window
    ends_at_spike: bool  # a neuron's eligibility ends with its first spike

    def rest(self) -> dict[Key, float]:
        return {Carried.COLOURED_NOISE: 0.0, Carried.WHITE_NOISE: 0.0} if self.tau else {}

    def given(self) -> list[Key]:
        return [Given.NOISE, Given.NOISE_AMPLITUDE] if self.scaled else [Given.NOISE]

    def advance(self, values: Values) -> tuple[Value, dict[Key, Value]]:
        """This step's noise current in µA/cm², and the new state."""
        white = values[Carried.WHITE_NOISE if self.tau else Given.NOISE]
        if self.scaled:
            white = white * values[Given.NOISE_AMPLITUDE]
        if not self.tau:
            return white, {}
        kept = math.exp(-self.dt / self.tau)
        coloured = kept * values[Carried.COLOURED_NOISE] + (1 - kept) * white
        if self.has_window:
            coloured = coloured * values[Given.AWAKE]
        state: dict[Key, Value] = {
            Carried.COLOURED_NOISE: coloured,
            Carried.WHITE_NOISE: values[Given.NOISE],
        }
        return coloured, state

    def credited(self, values: Values, spiked: Value | None) -> Value:
        """The noise that multiplies J, the slope of this step's current in a parameter.

        The draws z are what is independent. Under coloured noise, a change J of the current looks
        like a change (J_k - a J_(k-1)) / (1 - a) of draw k. Summed over steps and regrouped by J_k,
        that gives J_k the factor (z_k - a z_(k+1)) / (1 - a), and so it needs the next draw.
        After a last spike that draw is mere noise, and is left out if the spike is known.
        """
        if not self.tau:
            return values[Given.NOISE]
        kept = math.exp(-self.dt / self.tau)
        following = values[Given.NOISE]
        if self.ends_at_spike and spiked is not None:
            following = torch.where(spiked, 0.0, following)
        return (values[Carried.WHITE_NOISE] - kept * following) / (1 - kept)
