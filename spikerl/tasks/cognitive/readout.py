"""From spikes to actions, by a fixed filter; and how right those are."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from spikerl.arrays import steps_in
from spikerl.engines import Rollout
from spikerl.tasks.cognitive.trials import UNSCORED, WAIT

GROUP = 4  # outputs for each action
FILTER = 50.0  # ms
GRACE = 100.0  # ms for which the filter still shows the old action, after the right one changes
RESPONSE_SHARE = 0.25  # of a trial's reward that its responses have, at least


class Verdict(NamedTuple):
    """[trials] of whether all decisions were right, and of whether it waited when it should."""

    decided: Tensor
    held: Tensor
    choice: Tensor  # [trials]: its last response, or WAIT
    breaks: Tensor  # [trials, steps]: where it acted and should have waited
    hits: Tensor  # and where it gave a right response

    @property
    def right(self) -> Tensor:
        return self.decided & self.held


def action_rates(rollout: Rollout, every: float) -> Tensor:
    """[trials, times, actions] in Hz, at the end of each `every` ms."""
    return rollout.rates(every, FILTER, slice(rollout.n_outputs)).unflatten(2, (-1, GROUP)).mean(3)


def actions(rollout: Rollout, step: float) -> Tensor:
    """[trials, steps]: the action whose outputs fire fastest at each step's end."""
    return action_rates(rollout, step).argmax(2)


def judge(taken: Tensor, y: Tensor, step: float) -> Verdict:
    """Where a response is due, the first action other than waiting is the decision.

    In a trial that asks for none, the decision is the action at the end.
    """
    since, _ = _place_in_run(y)
    due = y > WAIT
    index = torch.arange(y.shape[1]).expand_as(y)
    acted = due & (taken != WAIT)
    last_acted = pad(torch.where(acted, index, -1).cummax(1).values, (1, -1), value=-1)
    responses = acted & (last_acted < index - since)
    hits = responses & (taken == y)
    wanted = (due & (since == 0)).sum(1)
    breaks = (y == WAIT) & (taken != WAIT) & ((since + 1) * step >= GRACE)
    last = torch.where(responses | ((wanted == 0)[:, None] & (y != UNSCORED)), index, -1).amax(1)
    choice = torch.where(last >= 0, taken.gather(1, last.clamp(min=0)[:, None])[:, 0], WAIT)
    decided = torch.where(wanted > 0, hits.sum(1) == wanted, choice == WAIT)
    return Verdict(decided, ~breaks.any(1), choice, breaks, hits)


def graded_errors(
    logits: Tensor, y: Tensor, step: float, bin: float, patience: float = GRACE
) -> Tensor:
    """[trials, bins]: the cross-entropy of the right action, times the bin's share of a second.

    `logits` are the `action_rates` of each bin, times a gain. Once a response is due, waiting
    stays right for `patience` ms, or for half of the time that there is to respond.
    """
    middles = (torch.arange(logits.shape[1]) + 0.5) * bin
    wanted = y[:, (middles / step).long().clamp(max=y.shape[1] - 1)]
    since, length = _place_in_run(wanted)
    # Straight after a change the old action is still right, or answering early would pay.
    old = wanted.gather(1, (torch.arange(wanted.shape[1]) - since - 1).clamp(min=0))
    grace = torch.where(old == WAIT, patience, GRACE)
    lagging = since * bin < (length * bin / 2).minimum(grace)
    counted = (wanted != UNSCORED) & ~(lagging & (old == UNSCORED))
    due = counted & (wanted > WAIT)
    responding = due.sum(1, keepdim=True).clamp(min=1)
    boost = (RESPONSE_SHARE * counted.sum(1, keepdim=True) / responding).clamp(min=1)
    chances = logits.log_softmax(2)
    new, before = (chances.gather(2, x.clamp(min=0)[..., None])[..., 0] for x in (wanted, old))
    errors = -torch.where(lagging & (old != wanted), new.logaddexp(before), new)
    return errors * torch.where(due, boost, counted) * (bin / 1000)


def binary_errors(verdict: Verdict, y: Tensor, step: float, bin: float) -> Tensor:
    """[trials, bins]: 1 at the first break, which ends the trial; -1 for a right decision."""
    broken = verdict.breaks.cumsum(1)
    index = torch.arange(y.shape[1]).expand_as(y)
    end = index == torch.where(y != UNSCORED, index, -1).amax(1, keepdim=True)
    right = verdict.hits | (end & ~(y > WAIT).any(1, keepdim=True))
    by_step = (verdict.breaks & (broken == 1)).float() - (right & (broken == 0)).float()
    bins = ((index[0] + 1) * (step / bin) - 1e-3).long()
    return by_step.new_zeros(len(y), steps_in(y.shape[1] * step, bin)).index_add_(1, bins, by_step)


def _place_in_run(y: Tensor) -> tuple[Tensor, Tensor]:
    """For each step: how many of the same action came straight before it, and how many in all."""

    def before(y: Tensor) -> Tensor:
        index = torch.arange(y.shape[1])
        changed = pad(y.diff() != 0, (1, 0))
        return index - torch.where(changed, index, 0).cummax(1).values

    since = before(y)
    return since, since + 1 + before(y.flip(1)).flip(1)
