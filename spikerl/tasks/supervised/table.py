"""Predict one column of a user's table from the others: its class, or its value."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.data.preprocessing import (
    LENGTH,
    SPLITS,
    Whitening,
    encode,
    learn_features,
    learn_whitening,
    split_rows,
    strata,
    stratified_split,
)
from spikerl.data.tables import UNSTATED, Format, Table, is_quantity, known_classes, read_classes
from spikerl.errors import InputError, check_choice, check_number
from spikerl.tasks import Rows, Stored
from spikerl.tasks.supervised.classification import Classification
from spikerl.tasks.supervised.regression import ClassOrQuantity, Regression
from spikerl.tasks.supervised.sampled import SampledTask, SplitSource
from spikerl.tasks.tabular import TabularTask, stored_features, stored_format

log = logging.getLogger(__name__)

_MOST_JITTER = 0.8  # standard deviations
_FITTED = 20_000  # rows, at most
_WIDE = 1024  # with more inputs, only the first principal components are kept
_COMPONENTS = 256


class TableTask(TabularTask, SampledTask):
    """Made by `from_keys`. Its defaults are those of a key that is null; the recipe has its own."""

    seed: int
    has_own_tests: bool
    split: np.ndarray  # each row's index in SPLITS
    split_files: dict[str, Rows]
    offers = [ClassOrQuantity, SplitSource]

    @classmethod
    def from_keys(
        cls,
        path: str,
        label: str,
        ignore: Sequence[str] = (),
        form: Format = UNSTATED,
        seed: int = 0,
        kind: str | None = None,
        test_path: str | None = None,
        validation: float = 0.2,
        test: float = 0.2,
        whitening: float | None = None,
        jitter: float | None = None,
        class_weights: str | Mapping[Any, float] | None = None,
        cut_after: float | None = None,
        keep: Sequence[str] = (),
        stored_state: Stored | None = None,
        jitter_knee: float | None = None,
        **options: Any,
    ) -> "TableTask":
        stored = stored_state
        form = stored_format(form, stored)
        table = Table(path, [label], form)
        name = table.pick(label)
        classes, answers = _answers(table, name, kind, stored)
        groups = answers if classes else strata(answers)
        split = stratified_split(groups, validation, None if test_path else test, seed)
        if stored is None:
            features = learn_features(table, name, ignore, keep, np.flatnonzero(split == 0))
        else:
            features = stored_features(stored)
        wanted = f"Classes: {classes}" if classes else f"'{name}' is a measured quantity"
        log.info("%s. Columns: %s.", wanted, [feature.name for feature in features[:30]])

        # Keeps a neuron's total input, and so its timing, the same for any number of columns.
        gain = math.sqrt(2 / len(features))
        inputs = encode(table, features, gain)
        as_text = table.holds_text(name)
        table.forget_cells()
        inputs = np.ascontiguousarray(inputs)
        splits = [(inputs[split == k], answers[split == k]) for k in range(len(SPLITS))]
        if test_path is not None:
            other = Table(test_path, [label], replace(form, header=table.has_header))
            column = other.find(name)
            known = known_classes(other, column, classes) if classes else other.complete(column)
            splits[2] = np.ascontiguousarray(encode(other, features, gain)), known
        transform, deviation = preparation(
            splits[0][0], len(features), None if stored else whitening, jitter, jitter_knee
        )
        blur = stored["table"]["blur"] if stored else _blur(*splits[0], classes)
        deviation *= blur
        if stored is not None and stored["table"]["whitening"]:
            transform = Whitening(*stored["table"]["whitening"])
        train, held, tested = ((_mapped(x, transform), y) for x, y in splits)

        task: TableTask
        if not classes:
            if class_weights is not None:
                raise InputError(f"class_weights={class_weights} does not apply to a quantity.")
            task = TableRegression(train, held, tested, name, deviation, **options)
        else:
            options.update(class_weights=class_weights, cut_after=cut_after)
            task = TableClassification(train, held, tested, classes, deviation, **options)
            task.text_labels = as_text
        task.split = split
        task.seed = seed
        task.has_own_tests = test_path is not None
        task.split_files = {"split.csv": split_rows("row", table.row_numbers.tolist(), split)}
        task.remember(table, features, gain, classes or ["more", "less"], {name}, inputs, answers)
        task._recipe.update(own_test=test_path is not None, whitening=transform and list(transform))
        task._recipe["blur"] = blur
        return task

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if self._recipe["own_test"] != state["table"]["own_test"]:
            raise InputError(
                "task.test_path cannot be added to a run or taken from it, as that changes its "
                "training rows. To apply the run to other rows, use python -m spikerl.predict."
            )
        super().load_state_dict(state)


class TableClassification(TableTask, Classification):
    pass


class TableRegression(TableTask, Regression):
    pass


def preparation(
    inputs: np.ndarray,
    columns: int,
    whitening: float | None,
    jitter: float | None,
    knee: float | None = None,
) -> tuple[Whitening | None, float]:
    """From the training inputs: their whitening, if any, and the deviation of their jitter.

    The fewer rows there are for each column, the easier it is to overfit, and the more columns,
    the less a sample is changed by noise on each. Whitening magnifies the weak components, which
    are the easiest to overfit, so it fades as the jitter grows.
    """
    share = 0.0
    if jitter is None:
        deviation = math.sqrt(2 / columns) * 0.5 * columns / (columns + 16)
    else:
        check_number("jitter", jitter, least=0)
        share = jitter * math.sqrt(columns / len(inputs)) * columns / (columns + 10)
        share = min(_MOST_JITTER, share)
        if knee is not None:  # with many rows, noise only blurs a curved boundary
            check_number("jitter_knee", knee, above=0)
            share *= min(1.0, share / knee) ** 0.7
        deviation = share * LENGTH / math.sqrt(columns)
    if whitening is None:
        return None, deviation
    check_number("whitening", whitening, least=0, most=0.5)
    power = whitening * (1 - (share / _MOST_JITTER) ** 2)
    components = _COMPONENTS if inputs.shape[1] > _WIDE else None
    return learn_whitening(torch.from_numpy(inputs), power, components), deviation


def _blur(inputs: np.ndarray, answers: np.ndarray, classes: list[str]) -> float:
    """A factor on the jitter, which pulls a quantity's predictions towards its mean.

    That pays only as far as the answers are noisy, as judged by what a linear fit leaves of them.
    """
    if classes or 2 * inputs.shape[1] > min(len(inputs), 2 * _WIDE) or not answers.std():
        return 1.0
    x, y = (each[:: ceil_div(len(each), _FITTED)].astype(float) for each in (inputs, answers))
    x = x - x.mean(0)
    y = y - y.mean()
    weights, _, rank, _ = np.linalg.lstsq(x.T @ x, x.T @ y, rcond=1e-9)
    left = np.square(y - x @ weights).sum() / max(1, len(y) - rank - 1)
    return min(1.0, round(math.sqrt(left / answers.var(ddof=1)), 3))


def _mapped(inputs: np.ndarray, transform: Whitening | None) -> Tensor:
    return transform(torch.from_numpy(inputs)) if transform else torch.from_numpy(inputs)


def _answers(
    table: Table, label: str, kind: str | None, stored: Stored | None
) -> tuple[list[str], np.ndarray]:
    """The classes, which a quantity has none of, and each row's class index or value."""
    if kind is not None:
        check_choice("kind", kind, ("classes", "quantity"))
    if stored is not None and "quantity" not in stored:
        classes = stored["table"]["outputs"]
        return classes, known_classes(table, label, classes)
    if stored is not None or (is_quantity(table, label) if kind is None else kind == "quantity"):
        return [], table.complete(label)
    return read_classes(table, label)
