"""What changes over a run: the learning rate, and the noise."""

import functools

from torch.optim import Optimizer
from torch.optim.lr_scheduler import LambdaLR, LRScheduler, ReduceLROnPlateau

from spikerl.errors import check_number
from spikerl.tasks import Score


def linear_decay(optimizer: Optimizer, updates: int, fraction: float = 0.5) -> LambdaLR:
    """A constant rate that falls linearly to zero over the last `fraction` of the updates.

    Returns:
        A torch scheduler, to step after each update or to give to a `Trainer`.
    """
    check_number("updates", updates, least=1, whole=True)
    check_number("fraction", fraction, least=0, most=1)
    return LambdaLR(optimizer, functools.partial(_decayed, updates, fraction))


def _decayed(updates: int, fraction: float, update: int) -> float:
    if not fraction:
        return 1.0
    left = max(0, updates - update)
    return min(1.0, left / (fraction * updates))


def decay_share(scheduler: LRScheduler | None) -> float:
    """The `fraction` of one that `linear_decay` made, and 0 for any other."""
    factor = scheduler.lr_lambdas[0] if isinstance(scheduler, LambdaLR) else None
    if isinstance(factor, functools.partial) and factor.func is _decayed:
        _, fraction = factor.args
        return fraction
    return 0.0


def step_scheduler(scheduler: LRScheduler | None, score: Score) -> None:
    if isinstance(scheduler, ReduceLROnPlateau):
        error = float(score.error.mean())
        scheduler.step(error if scheduler.mode == "min" else -error)
    elif scheduler is not None:
        scheduler.step()


def scheduled_noise(start: float, final: float, progress: float) -> float:
    """The intensity falls by equal factors as the progress goes from 0 to 1, and then stays."""
    return final * (start / final) ** max(0.0, 1 - progress)
