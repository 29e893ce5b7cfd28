"""A noise current that stays the same through a whole simulation."""

from typing import NamedTuple

from torch import Tensor
from torch.nn.functional import pad


class HeldNoise(NamedTuple):
    """It takes the place of the first neurons' own noise in their eligibility.

    The rule is the same: with a variance σ², a parameter's eligibility is ξ J / σ², where J is the
    mean slope of the current. One large noise tells more than the many small ones of a step do.
    """

    currents: Tensor  # [episodes, the first so many neurons] in µA/cm²
    variance: float  # (µA/cm²)², times the number of neurons that share each value

    def into(self, neurons: int) -> Tensor:
        """[episodes, neurons]"""
        return pad(self.currents, (0, neurons - self.currents.shape[1]))
