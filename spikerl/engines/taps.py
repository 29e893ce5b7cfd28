"""A delay that falls between two steps."""

from typing import NamedTuple

import torch
from torch import Tensor

from spikerl.engines.request import Request
from spikerl.models import Network

USUAL_REACH = 4096  # steps


class Taps(NamedTuple):
    """Each synapse reads its receptor's history at two *taps*, `lag` and `lag + 1` back."""

    lag: Tensor
    share: Tensor  # of the weight that goes to the older tap
    weight: Tensor
    spacing: float  # ms from one tap to the next

    @classmethod
    def of(cls, request: Request, steps: int = 1) -> "Taps | None":
        """With so many steps between two taps; None without delays."""
        network = request.network
        if network.delay is None:
            return None
        # What arrives after the episode's end needs no history, unless another may follow it.
        reach = request.clock.stop
        if request.keeps_state:
            reach = max(reach, USUAL_REACH)
        spacing = request.dt * steps
        lags = (network.delay.detach() / spacing).clamp(max=reach / steps)
        weight = network.recurrent_weight.detach().clone()
        return cls(lags.floor().long(), lags.frac(), weight, spacing)

    @staticmethod
    def needed(network: Network) -> int:
        """For each synapse: one is enough without delays."""
        return 1 if network.delay is None else 2

    def weights(self) -> Tensor:
        """[2, synapses]: of the newer and of the older tap."""
        return torch.stack([1 - self.share, self.share]) * self.weight

    def eligibilities(self, newer: Tensor, older: Tensor) -> tuple[Tensor, Tensor]:
        """Of the weight and of the delay, from those of the taps."""
        difference = older - newer
        return newer + self.share * difference, difference * (self.weight / self.spacing)
