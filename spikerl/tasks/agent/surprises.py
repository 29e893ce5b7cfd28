"""The critic's errors around cues and rewards, as dopamine neurons are recorded."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.tasks.closed_loop import Played

_AROUND = 5  # steps before an event, and after it


def errors_around_events(batch: Played, errors: Tensor, observations: int) -> Tensor:
    """[sums and counts, cues and rewards, lags] of [worlds, steps] of errors.

    A cue is a step after which the observations change by over half as much as they ever do in the
    batch. A reward is one in the upper half of the batch's range.
    """
    heard = slice(-1 - batch.inputs.shape[-1], -1)
    changes = (batch.next_features - batch.features)[..., heard][..., :observations].norm(dim=2)
    changes = changes.masked_fill(batch.ended, 0)
    is_cue = changes > changes.max() / 2
    is_reward = batch.rewards > (batch.rewards.max() + batch.rewards.min()) / 2
    events = torch.stack([is_cue, is_reward]).double()

    game = pad(batch.ended.cumsum(1), (1, -1))
    in_same_game = _windows(game + 1) == game[..., None] + 1
    values = torch.stack([_windows(errors) * in_same_game, in_same_game.double()])
    return torch.einsum("ews,vwsl->vel", events, values)


def _windows(values: Tensor) -> Tensor:
    """[worlds, steps, lags], with 0 beyond the batch."""
    return pad(values, (_AROUND, _AROUND)).unfold(1, 2 * _AROUND + 1, 1)
