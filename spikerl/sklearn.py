"""The table recipe as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from spikerl.data.encoding import INPUT_LIMIT
from spikerl.errors import InputError, import_extra
from spikerl.runs import build
from spikerl.runs.composing import compose_job
from spikerl.runs.config import GIVEN_TASK
from spikerl.runs.resources import job_threads, share_threads
from spikerl.tasks.classification import SOFTNESS, Classification
from spikerl.tasks.responding import respond
from spikerl.tasks.table import input_gain, input_jitter

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.preprocessing import StandardScaler  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SpikingClassifier"]


class SpikingClassifier(ClassifierMixin, BaseEstimator):
    """`experiment=table` on numeric columns. It trains on every row, and writes no run folder.

    Columns are standardised, and a missing value (NaN) counts as the training mean.

    Args:
        hidden, episodes, lr: `network.hidden`, `train.episodes` and `optimizer.lr`; None leaves
            them to the recipe.
        overrides: any others, as on the command line, such as ["neuron=lif"].
        random_state: of the weights and the noise.

    Attributes:
        classes_, network_, simulator_: after `fit`.
    """

    def __init__(
        self,
        hidden: int | None = None,
        episodes: int | None = None,
        lr: float | None = None,
        overrides: Sequence[str] = (),
        random_state: Any = 0,
    ) -> None:
        self.hidden, self.episodes, self.lr = hidden, episodes, lr
        self.overrides, self.random_state = overrides, random_state

    def fit(self, X: Any, y: Any) -> "SpikingClassifier":
        X, y = validate_data(self, X, y, dtype=float, ensure_all_finite="allow-nan")
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class: a classifier needs two or more.")
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        rows, names = (self._inputs(X), labels), [str(k) for k in range(len(self.classes_))]
        task = Classification(rows, rows, rows, names, input_jitter(X.shape[1]))

        job = compose_job(self._overrides(), {"name": GIVEN_TASK, "_target_": "spikerl.Task"})
        with job_threads(job, job.config) as threads:
            network = build.build_network(job.config, task, training=True)
            simulator = build.build_simulator(job.config, threads, training=True)
            share_threads(simulator.engine_for(network), threads)
            trainer = build.build_trainer(job.config, network, task, simulator)
            trainer.train(job.config.train.episodes)
        self.network_ = network
        self.simulator_ = build.build_simulator(job.config, job.config.threads, training=False)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """softmax(-first spikes / 0.1 ms), which training fits; it is not calibrated."""
        check_is_fitted(self, "network_")
        X = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        times = respond(self.network_, self.simulator_, self._inputs(X)).double()
        return (times.clamp(max=self.simulator_.duration) / -SOFTNESS).softmax(1).numpy()

    def predict(self, X: Any) -> np.ndarray:
        """The class whose output fires first, or the first class if none fires."""
        earliest = self.predict_proba(X).argmax(1)
        return self.classes_[earliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _inputs(self, X: np.ndarray) -> torch.Tensor:
        scaled = np.nan_to_num(self.scaler_.transform(X)).clip(-INPUT_LIMIT, INPUT_LIMIT)
        return torch.from_numpy(scaled * input_gain(X.shape[1])).float()

    def _overrides(self) -> list[str]:
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        keys = {"network.hidden": self.hidden, "train.episodes": self.episodes, "seed": seed}
        keys["optimizer.lr"] = self.lr
        own = [self.overrides] if isinstance(self.overrides, str) else self.overrides
        return ["experiment=table", *(f"{k}={v}" for k, v in keys.items() if v is not None), *own]
