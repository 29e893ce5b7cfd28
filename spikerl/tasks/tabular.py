"""What the tasks that come from a table share: its encoding is stored, and reads new rows."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.arrays import UserData
from spikerl.data.preprocessing import Feature, Whitening, encode
from spikerl.data.rules import rules_of
from spikerl.data.tables import (
    FORMAT_KEYS,
    Format,
    Table,
    fingerprint,
    format_of,
    frame_table,
    is_missing,
    name_key,
    named_columns,
)
from spikerl.data.tables.index_columns import FRACTION, is_index
from spikerl.errors import InputError
from spikerl.tasks.answers import earliest_rows
from spikerl.tasks.base import Task
from spikerl.tasks.parts import NumberedSamples, Predictions, Rows, Source, Stored


class _TableSource(Source):
    task: "TabularTask"
    source = "training table"
    file_keys = FORMAT_KEYS

    def files(self) -> Mapping[str, Rows]:
        return {**super().files(), "columns.csv": self.task.column_notes}


class _TablePredictions(Predictions):
    def encode(self, raw: UserData, stored: Stored) -> Tensor:
        """From named columns, or from rows whose columns are in the training file's order."""
        features = stored_features(stored)
        every = stored["table"]["columns"]
        used = {feature.name for feature in features}
        columns = named_columns(raw, [every, [name for name in every if name in used]])
        # A frame has one missing value, where the training file had its own spelling of it.
        blanks: dict[str, str | None] = dict.fromkeys(feature.name for feature in features)
        for feature in features:
            if feature.categories is not None:
                blanks[feature.name] = next(filter(is_missing, feature.categories), "")
        form = stored_format(format_of(stored["keys"]), stored)
        return encoded(frame_table(columns, blanks, form), stored)

    def read_inputs(self, path: Path, stored: Stored) -> tuple[Sequence[object], Tensor]:
        recipe = stored["table"]
        form = stored_format(format_of(stored["keys"]), stored)
        if not recipe["header"] and form.header is None:
            form = replace(form, header=False)
        table = Table(path, [feature.name for feature in stored_features(stored)], form)
        if not table.has_header and (not recipe["header"] or form.header is False):
            _name_as_in_training(table, recipe)
        inputs = encoded(table, stored)
        return NumberedSamples(table.row_numbers.tolist(), _ids(table, stored)), inputs

    def prediction_rows(self, first_spikes: Tensor, stored: Stored) -> Rows:
        return earliest_rows(first_spikes, stored["table"]["outputs"])


class TabularTask(Task):
    offers = [_TableSource, _TablePredictions]

    def remember(
        self,
        table: Table,
        features: list[Feature],
        gain: float,
        outputs: list[str],
        answer_columns: Collection[str],
        *content: np.ndarray,
    ) -> None:
        """Keep all that a prediction needs, so that it works without the training table."""
        self._recipe: dict[str, Any] = {
            "path": str(table.path),
            "fingerprint": fingerprint(*content),
            "features": [asdict(feature) for feature in features],
            "gain": gain,
            "outputs": outputs,
            "columns": [name for name in table.columns if name not in answer_columns],
            "header": table.has_header,
            "whitening": None,
            "width": len(table.columns),
            "rules": asdict(table.form.rules),
            "answers": sorted(answer_columns),
        }
        roles = dict.fromkeys(table.columns, "left out")
        roles.update({table.find(feature.name): "input" for feature in features})
        self.column_notes = list(table.notes.rows(roles | dict.fromkeys(answer_columns, "answer")))

    def state_dict(self) -> dict[str, Any]:
        return {**super().state_dict(), "table": self._recipe}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if self._recipe["fingerprint"] != state["table"]["fingerprint"]:
            raise InputError(
                f"{self._recipe['path']} no longer holds the table that this run was trained on. "
                "To apply the run to other rows, use python -m spikerl.predict."
            )
        super().load_state_dict(state)


def stored_format(form: Format, stored: Stored | None) -> Format:
    """A stored run reads its table by the rules that it first did."""
    return form if stored is None else replace(form, rules=rules_of(stored["table"]))


def stored_features(stored: Stored) -> list[Feature]:
    return [Feature(**feature) for feature in stored["table"]["features"]]


def encoded(table: Table, stored: Stored) -> Tensor:
    recipe = stored["table"]
    known = set(map(name_key, [*recipe["columns"], *recipe.get("answers", table.columns)]))
    if recipe["header"] and table.has_header:
        for name in table.columns:
            if name_key(name) not in known and not name.startswith("unnamed"):
                table.note("a column that training did not have is left out", name)
    inputs = encode(table, stored_features(stored), recipe["gain"])
    whitening = stored["table"]["whitening"]
    rows = torch.from_numpy(inputs).contiguous()
    return Whitening(*whitening)(rows) if whitening else rows


def _ids(table: Table, stored: Stored) -> dict[str, list[str]]:
    """The unused columns named like ids, or with another whole number or text in each row."""
    used = {table.find(feature.name) for feature in stored_features(stored)}
    answers = set(map(name_key, stored["table"].get("answers", ())))
    ids = {}
    for name, column in table.columns.items():
        if name in used or name_key(name) in answers:
            continue
        cells, codes = column.coded
        is_distinct = len(cells) == len(table) and not any(map(FRACTION.fullmatch, cells))
        if is_distinct or is_index(table, name):
            ids[name] = [cells[code] for code in codes]
    return ids


def _name_as_in_training(table: Table, recipe: Mapping[str, Any]) -> None:
    """Columns without names are the training table's, with or without its answers."""
    names = recipe["columns"]
    if len(table.columns) == len(names):
        table.columns = dict(zip(names, table.columns.values(), strict=True))
    elif recipe["header"] or len(table.columns) != recipe["width"]:
        raise InputError(
            f"{table.path} has {len(table.columns)} columns and no header, but the training table "
            f"had {len(names)} besides its answers."
        )
