"""The table recipe as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from spikerl.arrays import UserData
from spikerl.config.arguments import call
from spikerl.config.build import build_simulator
from spikerl.config.composing import compose_job
from spikerl.config.overrides import split_arguments
from spikerl.config.own_keys import keys_in_overrides
from spikerl.config.resources import job_threads
from spikerl.config.schema import task_keys
from spikerl.data.preprocessing import INPUT_LIMIT
from spikerl.errors import InputError, import_extra
from spikerl.reporting.methods.settings import training_settings
from spikerl.runs.idle_keys import warn_of_idle_keys
from spikerl.runs.resuming import start_trainer
from spikerl.tasks import SOFTNESS, respond
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.table import preparation

import_extra("sklearn", "sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin  # noqa: E402
from sklearn.preprocessing import StandardScaler  # noqa: E402
from sklearn.utils import check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["SpikingClassifier"]

_FILE_KEYS = {"path", "label", "validation", "test"}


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
        self.hidden = hidden
        self.episodes = episodes
        self.lr = lr
        self.overrides = overrides
        self.random_state = random_state

    def fit(self, X: UserData, y: UserData) -> "SpikingClassifier":
        X, y = validate_data(self, X, y, dtype=float, ensure_all_finite="allow-nan")
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("y has only one class: a classifier needs two or more.")
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        # The placeholders are never read: they only complete the table task's keys.
        job = compose_job([*self._overrides(), "task.path=.", "task.label=y"])
        keys = task_keys(job.config)
        options = {name: keys[name] for name in keys.keys() - _FILE_KEYS}
        own = (
            options.pop("whitening", None),
            options.pop("jitter", 0.0),
            options.pop("jitter_knee", None),
        )
        self.whitening_, jitter = preparation(self._scaled(X), X.shape[1], *own)
        rows = (self._inputs(X), labels)
        names = [str(name) for name in self.classes_]
        splits = dict.fromkeys(("train", "validation", "test"), rows)
        task = call("task", Classification, options, {**splits, "classes": names, "jitter": jitter})

        with job_threads(job, job.config) as threads:
            trainer = start_trainer(job.config, None, threads, task, None)
            own_keys = keys_in_overrides(split_arguments(self.overrides)[0])
            warn_of_idle_keys(training_settings(trainer, list(job.config.connections)), own_keys)
            trainer.train(job.config.train.episodes)
        self.network_ = trainer.network
        self.simulator_ = build_simulator(job.config, job.config.threads, training=False)
        return self

    def predict_proba(self, X: UserData) -> np.ndarray:
        """softmax(-first spikes / 0.1 ms), which training fits; it is not calibrated."""
        check_is_fitted(self, "network_")
        X = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        times = respond(self.network_, self.simulator_, self._inputs(X)).double()
        return (times.clamp(max=self.simulator_.duration) / -SOFTNESS).softmax(1).numpy()

    def predict(self, X: UserData) -> np.ndarray:
        """The class whose output fires first, or the first class if none fires."""
        earliest = self.predict_proba(X).argmax(1)
        return self.classes_[earliest]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _scaled(self, X: np.ndarray) -> np.ndarray:
        scaled = np.nan_to_num(self.scaler_.transform(X)).clip(-INPUT_LIMIT, INPUT_LIMIT)
        return (scaled * np.sqrt(2 / X.shape[1])).astype(np.float32)

    def _inputs(self, X: np.ndarray) -> torch.Tensor:
        scaled = torch.from_numpy(self._scaled(X))
        return self.whitening_(scaled) if self.whitening_ else scaled

    def _overrides(self) -> list[str]:
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31)
        keys = {"network.hidden": self.hidden, "train.episodes": self.episodes, "seed": seed}
        keys.update({"optimizer.lr": self.lr, "train.keep_best": False})
        own = [self.overrides] if isinstance(self.overrides, str) else self.overrides
        return ["experiment=table", *(f"{k}={v}" for k, v in keys.items() if v is not None), *own]
