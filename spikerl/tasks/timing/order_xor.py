"""The paper's task: XOR, coded in the order in which three groups of outputs fire."""

import torch

from spikerl.errors import check_number
from spikerl.tasks.timing.patterns import XOR_INPUTS, XOR_NAMES
from spikerl.tasks.timing.targets import Timing


class OrderXOR(Timing):
    """The groups fire at 2, 4 and 6 ms for equal inputs, and at 6, 4 and 2 ms for unequal ones.

    An episode is correct when the groups' mean times are strictly in the target order.
    """

    _judges_silence = False

    def __init__(self, group_size: int = 5) -> None:
        check_number("group_size", group_size, least=1, most=100_000, whole=True)
        self.group_size = group_size
        times = torch.tensor(
            [(2.0, 4.0, 6.0) if a == b else (6.0, 4.0, 2.0) for a, b in XOR_INPUTS]
        )
        super().__init__(
            torch.tensor(XOR_INPUTS), times.repeat_interleave(group_size, 1), XOR_NAMES
        )
