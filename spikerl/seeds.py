"""Random streams that follow from a run's seed."""

import numpy as np
import torch

from spikerl.errors import check_number


def seeded_generator(seed: int, purpose: str) -> torch.Generator:
    """A generator whose stream is unrelated to that of any other seed or purpose."""
    check_number("seed", seed, least=0, whole=True)
    mixed = np.random.SeedSequence([seed, *purpose.encode()]).generate_state(1, np.uint64)
    return torch.Generator().manual_seed(int(mixed[0]))


def draw_seed(generator: torch.Generator) -> int:
    return int(torch.randint(2**62, (), generator=generator))
