"""Name a sample's class by which output fires first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, check_number
from spikerl.models.network import Network
from spikerl.tasks.base import EVALUATION_BATCH, Batch, Score, Task, draw_seed, seeded_generator

Samples = tuple[Tensor, Tensor]  # (inputs, class indices)

SOFTNESS = 0.1  # ms; a lead of this much is one unit of logit
HASTE = 0.002  # per ms of the right output's spike time; keeps spikes from drifting to the end
REPEATS = 4  # noisy episodes of each sample, which are each other's baseline
# A sample is drawn in proportion to its last loss, within these limits: one that is already safe
# teaches nothing, and one that is hopeless must not take over.
_PRIORITY = (0.1, 1.0)


def first_to_fire(first_spikes: Tensor) -> Tensor:
    """[episodes]: the output that fired first, or -1 where none did."""
    times = first_spikes.numpy()
    output = times.argmin(1)
    return torch.from_numpy(np.where(times[np.arange(len(times)), output] < np.inf, output, -1))


def respond(network: Network, simulator: Simulator, inputs: Tensor, seed: int = 0) -> Tensor:
    """[rows, outputs]: the first spikes for any number of input rows."""
    generator = seeded_generator(seed, "evaluation")
    rollouts = (
        simulator.run(network, part, seed=draw_seed(generator), eligibility=False, spikes="first")
        for part in inputs.split(EVALUATION_BATCH)
    )
    return torch.cat([rollout.first_spikes.cpu() for rollout in rollouts])


class Classification(Task):
    """Learns from `train`; `evaluate` scores `test`, and `validation` apart.

    Each is (inputs, class indices), with inputs of about unit size. The error is the cross-entropy
    of softmax(-first spikes / 0.1 ms), plus 0.002 for each ms that the right output takes. `jitter`
    is the deviation of Gaussian noise added to training inputs, against overfitting.
    """

    error_label = "loss"
    smallest_batch = REPEATS

    def __init__(
        self,
        train: Samples,
        validation: Samples,
        test: Samples,
        classes: Sequence[str],
        jitter: float = 0.0,
    ) -> None:
        check_number("jitter", jitter, least=0)
        self.jitter = jitter
        if len(set(classes)) != len(classes) or len(classes) < 2:
            raise InputError(f"classes={list(classes)} is not allowed: give two or more, distinct.")
        self.patterns, self.n_outputs = list(classes), len(classes)
        self.train, self.validation, self.test = map(self._checked, (train, validation, test))
        self.n_inputs = self.train.inputs.shape[-1]
        self._priority = np.ones(len(self.train.pattern))

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.patterns, 1)

    def sample(self, start: int, count: int, generator: torch.Generator) -> Batch:
        bounds = self._priority.cumsum()
        draws = torch.rand(-(-count // REPEATS), generator=generator, dtype=torch.float64).numpy()
        group = np.arange(count) // REPEATS
        rows = bounds.searchsorted(draws * bounds[-1])[group]
        inputs, labels = self.train.inputs.numpy()[rows], self.train.pattern.numpy()[rows]
        if self.jitter:
            shifts = torch.randn(len(draws), *inputs.shape[1:], generator=generator).numpy()
            inputs += self.jitter * shifts[group]
        return Batch(*map(torch.from_numpy, (inputs, labels, group, rows)))

    def evaluation_batch(self, episodes: int, generator: torch.Generator) -> Batch:
        """Every test row once, however many episodes are asked for."""
        return self.test

    def score(self, batch: Batch, rollout: Rollout) -> Score:
        first, label = rollout.first_spikes.numpy(), batch.pattern.numpy()
        wanted = label[:, None] == np.arange(self.n_outputs)
        times = np.minimum(first, rollout.duration).astype(float)
        own = times[wanted]
        loss = np.logaddexp.reduce((own[:, None] - times) / SOFTNESS, axis=1)
        if batch.rows is not None:
            self._priority[batch.rows.numpy()] = loss.clip(*_PRIORITY)
        correct = first_to_fire(rollout.first_spikes) == batch.pattern
        missing = torch.from_numpy(wanted & np.isinf(first))
        return Score(torch.from_numpy(loss + HASTE * own), correct, missing)

    def validate(self, network: Network, simulator: Simulator) -> dict[str, float]:
        first = respond(network, simulator, self.validation.inputs)
        rollout = Rollout(first[..., None], self.n_outputs, simulator.dt, simulator.duration)
        score = self.score(self.validation, rollout)
        assert score.correct is not None
        return {
            "error": float(score.error.mean()),
            "accuracy": float(score.correct.double().mean()),
        }

    def evaluate(
        self, network: Network, simulator: Simulator, episodes: int = 1000, seed: int = 0
    ) -> dict[str, Any]:
        """Also the validation scores, and `confusion`: [true class][answer, then no answer]."""
        metrics = super().evaluate(network, simulator, episodes, seed)
        for name, value in self.validate(network, simulator).items():
            metrics[f"validation_{name}"] = value
        answers = first_to_fire(respond(network, simulator, self.test.inputs, seed))
        confusion = np.zeros((self.n_outputs, self.n_outputs + 1), int)
        np.add.at(confusion, (self.test.pattern.numpy(), answers.numpy()), 1)
        return {**metrics, "classes": list(self.patterns), "confusion": confusion.tolist()}

    def state_dict(self) -> dict[str, Any]:
        return {"priority": torch.tensor(self._priority)}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._priority = state["priority"].numpy().copy()

    def _checked(self, samples: Samples) -> Batch:
        inputs = torch.as_tensor(samples[0], dtype=torch.float32).detach().cpu()
        labels = torch.as_tensor(samples[1]).cpu()
        known = torch.isin(labels, torch.arange(self.n_outputs))
        if labels.shape != (len(inputs),) or not len(labels) or not known.all():
            raise InputError(
                f"Each split needs rows, each with a class index from 0 to {self.n_outputs - 1}."
            )
        return Batch(inputs, labels.long())
