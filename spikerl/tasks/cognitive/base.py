"""What NeuroGym's tasks, a user's arrays and trials of named periods share."""

import logging
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData
from spikerl.data.archives import read_samples
from spikerl.data.recordings.trial_files import checked_inputs
from spikerl.engines import InputSteps, Rollout, Simulator
from spikerl.errors import InputError, check_choice, check_number
from spikerl.exchange.neo import labelled_trials
from spikerl.models import Network
from spikerl.models.neurons.hh import HodgkinHuxley
from spikerl.seeds import draw_seed
from spikerl.tasks import Batch, Predictions, RepeatSizing, Rows, Score, Stored, Task
from spikerl.tasks.cognitive import readout
from spikerl.tasks.cognitive.evaluation import TrialEvaluation
from spikerl.tasks.cognitive.trials import (
    UNSCORED,
    WAIT,
    Trial,
    TrialBatch,
    TrialRules,
    input_scaling,
    padded,
    period_lengths,
)
from spikerl.tasks.cognitive.trivial import TrivialScore, best_trivial_policy
from spikerl.tasks.cognitive.waits import inputs_tell_the_wait, wait_varies_without_a_cue

log = logging.getLogger(__name__)

_PROBED = 200  # trials from which the inputs' scale and the sizes are taken
LONGEST = 600_000.0  # ms of a trial
_SOLVED = 0.9  # the accuracy from which a trivial policy is warned of


class _Actions(Predictions):
    reads = "all"
    sample_heading = "trial"

    def encode(self, raw: UserData, stored: Stored) -> InputSteps:
        """From [trials, steps, inputs], in the units of training."""
        x = checked_inputs("The inputs", raw, stored["scaling"].shape[1])
        return _as_inputs(x, stored["scaling"], stored["step"])

    def decode_all(self, rollout: Rollout, stored: Stored) -> np.ndarray:
        return readout.actions(rollout, stored["step"]).numpy() + stored.get("wait_number", 0)

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], InputSteps]:
        inputs = self.encode(read_samples(path), stored)
        return range(len(inputs)), inputs

    def prediction_rows(self, first_spikes: Tensor, stored: Stored) -> Rows:
        yield [f"action at {stored['step'] * (k + 1):g} ms" for k in range(first_spikes.shape[1])]
        yield from first_spikes.tolist()


class TrialSizing(RepeatSizing):
    def sizes(self) -> dict[str, float]:
        """Many answers, or several tasks, need more neurons and trials, and smaller steps."""
        task = self.task
        wide = len(task.action_names) > 5
        kinds = len(task.kinds)
        large = wide or kinds > 1
        batch = task.repeats * (4 if kinds == 1 else 32)
        # Right or wrong teaches nothing unless the outputs sometimes try the other answer.
        noise = 8.0 if task.reward == "binary" else 0.6 if wide else 0.2
        return {
            "sim.duration": task.longest,
            "network.output_noise": noise,
            "network.hidden": 128 if large else 64,
            "optimizer.lr": 0.004 if large else 0.009,
            "train.batch_size": batch,
            "train.episodes": batch * round((64_000 if wide else 32_000) * kinds**0.5 / batch),
        }


class CognitiveTask(Task):
    """Trials of steps, each with inputs and a right action. Action 0 is to wait.

    Args:
        step: the ms of one.
        reward: graded, by how clearly the right action leads at each moment; or binary, which only
            tells of a break of fixation and of a right decision.
        repeats: noisy episodes of each trial, which are each other's baseline. None is 8, or 4
            where there are several tasks.
        patience: the ms for which the graded reward still takes waiting as right, once a response
            is due. The first response is the decision, so more lets the network be sure first.
    """

    spikes = "all"
    offers = [TrialEvaluation, _Actions, TrialSizing]
    kinds: Sequence[str] = ("all",)  # the tasks that its trials are of
    rules = TrialRules()
    softmax_gain = 0.3  # of the graded reward, per Hz
    shown: Sequence[Trial] = ()  # those of the last `evaluation_batch`, by its `rows`

    def __init__(
        self,
        actions: Sequence[str],
        step: float,
        *,
        reward: str = "graded",
        repeats: int | None = None,
        patience: float = readout.GRACE,
    ) -> None:
        check_number("step", step, least=0.5, most=10_000)
        check_choice("reward", reward, ("graded", "binary"))
        repeats = (8 if len(self.kinds) == 1 else 4) if repeats is None else repeats
        check_number("repeats", repeats, least=2, whole=True)
        check_number("patience", patience, least=readout.GRACE)
        self.action_names = list(actions)
        self.step = step
        self.reward = reward
        self.repeats = repeats
        self.patience = patience
        self.patterns = self.action_names if len(self.kinds) == 1 else self.kinds
        self.n_outputs = readout.GROUP * len(actions)
        self.bin = 10.0
        self._examine_trials()
        if self.lacks_cue:
            log.warning(
                "Nothing in these trials tells when to respond, and that time varies. So waiting "
                "counts only until the inputs last change before it."
            )

    def _examine_trials(self) -> None:
        some = self._probed = self.draw(_PROBED, np.random.default_rng(0))
        self.shortest = self.step * min(len(each.y) for each in some)
        self.longest = self.step * max(len(each.y) for each in some)
        self.longest_response = self.step * max(int((each.y > WAIT).sum()) for each in some)
        if not 200 <= self.longest <= LONGEST:
            raise InputError(
                f"With task.step={self.step:g} ms the longest trial lasts {self.longest:g} ms. It "
                f"must be from 200 ms, for the read-out's filter, to {LONGEST / 1000:g} s."
            )
        if unanswered := {each.kind for each in some} - {each.kind for each in some if each.answer}:
            raise InputError(self._why_no_response(min(unanswered)))
        self.n_inputs = some[0].x.shape[1]
        self.scaling = torch.from_numpy(input_scaling(some))
        self.period_lengths = period_lengths(some, self.step)
        is_uncued = len(self.kinds) == 1 and wait_varies_without_a_cue(some)
        self.timed_kinds = self._known_timed_kinds() if self.rules.scores_timing else set()
        if is_uncued and self.rules.scores_timing and inputs_tell_the_wait(some):
            self.timed_kinds = {0}
        self.lacks_cue = is_uncued and not self.timed_kinds

    def _known_timed_kinds(self) -> set[int]:
        """Those of its tasks in which the decision is when to respond."""
        return set()

    def _why_no_response(self, kind: int) -> str:
        return "No trial asks for a response, so there is nothing to learn but to wait."

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> list[Trial]:
        """Trials to train on."""

    def test_count(self, wanted: int) -> int:
        return wanted

    def test_trials(self, count: int, generator: torch.Generator, first: int = 0) -> list[Trial]:
        return self.draw(count, np.random.default_rng(draw_seed(generator)))

    def batch(self, trials: Sequence[Trial]) -> TrialBatch:
        x, y = padded(trials)
        if self.lacks_cue:
            for row, trial in enumerate(trials):
                y[row, trial.uncued] = UNSCORED
        pattern = [trial.answer if len(self.kinds) == 1 else trial.kind for trial in trials]
        periods = [trial.periods_in_ms(self.step) for trial in trials]
        inputs = _as_inputs(x, self.scaling, self.step, periods)
        return TrialBatch(inputs, torch.tensor(pattern), target=torch.from_numpy(y), trials=trials)

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        group = torch.arange(count) // self.repeats
        trials = self.draw(int(group[-1]) + 1, np.random.default_rng(draw_seed(generator)))
        batch = self.batch(trials)
        lengths = torch.tensor([self.step * len(trial.y) for trial in trials])
        if self.rules.ends_trials_apart and lengths.min() < lengths.max():
            batch = replace(batch, episode_lengths=lengths)
        return replace(batch[group], group=group, repeats=self.repeats)

    def verdict(self, batch: Batch, rollout: Rollout) -> readout.Verdict:
        return self.judge(batch, readout.actions(rollout, self.step))

    def judge(self, batch: Batch, taken: Tensor) -> readout.Verdict:
        """Of [trials, steps] of actions. In a timed task, an early response is the decision."""
        assert batch.target is not None
        verdict = readout.judge(taken, batch.target, self.step)
        if not (self.timed_kinds and isinstance(batch, TrialBatch)):
            return verdict
        is_timed = torch.tensor([trial.kind in self.timed_kinds for trial in batch.trials])
        return verdict._replace(decided=torch.where(is_timed, verdict.right, verdict.decided))

    def best_trivial_policy(self, trials: Sequence[Trial]) -> TrivialScore:
        y = self.batch(trials).target
        assert y is not None
        return best_trivial_policy(trials, y, self.step, self.action_names)

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        y = batch.target
        assert y is not None
        if self.reward == "binary":
            verdict = self.verdict(batch, rollout)
            return Score(readout.binary_errors(verdict, y, self.step, self.bin), verdict.right)
        rates = readout.action_rates(rollout, self.bin)
        bins_per_step, rest = divmod(self.step, self.bin)
        if rest:
            verdict = self.verdict(batch, rollout)
        else:  # each step ends with a bin, so the spikes need not be filtered again
            at_ends = rates[:, int(bins_per_step) - 1 :: int(bins_per_step)]
            verdict = self.judge(batch, at_ends.argmax(2))
        return Score(self.graded_errors(rates, y), verdict.right)

    def graded_errors(self, rates: Tensor, y: Tensor) -> Tensor:
        """[trials, bins], from each action's rate in each bin and the right action of each step."""
        logits = self.softmax_gain * rates
        return readout.graded_errors(logits, y, self.step, self.bin, self.patience)

    def check(self, simulator: Simulator) -> None:
        if simulator.bin is None:
            raise InputError("sim.bin=null is not allowed: use experiment=trials or neurogym.")
        self.bin = simulator.bin

    def attach(self, network: Network, simulator: Simulator) -> None:
        if any(isinstance(model, HodgkinHuxley) for model in network.neuron_models()):
            log.warning(
                "The squid axon cannot carry rates: its own hardly follows its input, so this task "
                "will not be learned. Use neuron=cortical or neuron=lif."
            )
        trivial = self.best_trivial_policy(self._probed)
        if trivial.accuracy >= _SOLVED:
            log.warning(
                "A trivial policy gets %.0f%% of these trials right: %s. So a high accuracy will "
                "not show that the task was learned.",
                100 * trivial.accuracy,
                trivial.policy,
            )

    def to_neo(
        self, network: Network, simulator: Simulator, trials: int = 100, seed: int = 0
    ) -> Any:
        """A neo.Block of test trials. Each Segment has its periods, and labels as annotations."""
        parts = []
        for batch, rollout in TrialEvaluation(self).trial_rollouts(
            network, simulator, trials, seed
        ):
            verdict = self.verdict(batch, rollout)
            durations = [len(trial.y) * self.step for trial in batch.trials]
            labels = [self._labels(trial, verdict, row) for row, trial in enumerate(batch.trials)]
            periods = [trial.periods_in_ms(self.step) for trial in batch.trials]
            parts.append((rollout, durations, labels, periods))
        return labelled_trials(parts, network.spans)

    def _labels(self, trial: Trial, verdict: readout.Verdict, row: int) -> dict[str, object]:
        return {
            **trial.labels,
            "task": self.kinds[trial.kind],
            "answer": trial.answer,
            "choice": int(verdict.choice[row]),
            "decided_right": bool(verdict.decided[row]),
            "fixation_held": bool(verdict.held[row]),
        }

    def state_dict(self) -> dict[str, Any]:
        return {"scaling": self.scaling, "step": self.step, "trial_rules": asdict(self.rules)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if TrialRules.of(state) != self.rules:
            self.rules = TrialRules.of(state)
            self._examine_trials()
        self.scaling = state["scaling"]


def _as_inputs(
    x: np.ndarray,
    scaling: Tensor,
    step: float,
    periods: Sequence[Mapping[str, tuple[float, float]]] = (),
) -> InputSteps:
    values = (torch.from_numpy(x) - scaling[0]) * scaling[1]
    return InputSteps(values.float(), step, step * x.shape[1], periods)
