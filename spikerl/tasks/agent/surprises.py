"""The critic's errors around cues and rewards, as dopamine neurons are recorded."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.tasks.closed_loop import Played

_AROUND = 5  # steps before an event, and after it


def errors_around_events(
    batch: Played, errors: Tensor, observations: int, usual_reward: float
) -> Tensor:
    """[sums and counts, cues and rewards, lags] of [worlds, steps] of errors.

    A reward is one above the usual. A cue is the first step of a rewarded
    game after which the observations change by over half as much as they ever do in the batch.
    """
    game = pad(batch.ended.cumsum(1), (1, -1))
    together = game[:, :, None] == game[:, None]  # [worlds, steps, steps]
    is_reward = batch.rewards > usual_reward
    heard = slice(-1 - batch.inputs.shape[-1], -1)
    changes = (batch.next_features - batch.features)[..., heard][..., :observations].norm(dim=2)
    changes = changes.masked_fill(batch.ended, 0)
    is_jump = changes > changes.max() / 2
    follows_jump = (together.tril(-1) & is_jump[:, None]).any(2)
    is_rewarded = (together.triu() & is_reward[:, None]).any(2)
    is_cue = is_jump & ~follows_jump & is_rewarded & (game > 0)  # game 0 began before the batch
    events = torch.stack([is_cue, is_reward]).double()

    in_same_game = _windows(game + 1) == game[..., None] + 1
    values = torch.stack([_windows(errors) * in_same_game, in_same_game.double()])
    return torch.einsum("ews,vwsl->vel", events, values)


def rewards_in(errors: Tensor) -> float:
    """How many there were, in what `errors_around_events` gave."""
    return float(errors[1, 1, _AROUND])


def _windows(values: Tensor) -> Tensor:
    """[worlds, steps, lags], with 0 beyond the batch."""
    return pad(values, (_AROUND, _AROUND)).unfold(1, 2 * _AROUND + 1, 1)
