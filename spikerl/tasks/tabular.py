"""What the tasks that come from a table share: its encoding is stored, and reads new rows."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from spikerl.data.encoding import Feature, encode
from spikerl.data.frames import FrameTable, named_columns
from spikerl.data.numbers import is_missing
from spikerl.data.table import Table, fingerprint
from spikerl.data.whitening import Whitening
from spikerl.errors import InputError
from spikerl.tasks.answers import earliest_rows
from spikerl.tasks.base import Rows, Stored, Task


class TabularTask(Task):
    source = "training table"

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
        }

    def state_dict(self) -> dict[str, Any]:
        return {**super().state_dict(), "table": self._recipe}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        if self._recipe["fingerprint"] != state["table"]["fingerprint"]:
            raise InputError(
                f"{self._recipe['path']} no longer holds the table that this run was trained on. "
                "To apply the run to other rows, use python -m spikerl.predict."
            )
        super().load_state_dict(state)

    @classmethod
    def encode(cls, raw: Any, stored: Stored) -> Tensor:
        """From named columns, or from rows whose columns are in the training file's order."""
        features = _features(stored)
        every, used = stored["table"].get("columns", []), {feature.name for feature in features}
        columns = named_columns(raw, [every, [name for name in every if name in used]])
        # A frame has one missing value, where the training file had its own spelling of it.
        blanks = {f.name: next(filter(is_missing, f.categories or ()), "") for f in features}
        table = FrameTable(columns, blanks, stored["keys"].get("decimal"))
        return _encoded(table, stored)

    @classmethod
    def read_inputs(cls, path: Path, stored: Stored) -> tuple[Sequence[object], Tensor]:
        features = _features(stored)
        table = Table(path, [feature.name for feature in features], stored["keys"].get("decimal"))
        return table.row_numbers, _encoded(table, stored)

    @classmethod
    def prediction_rows(cls, first_spikes: Tensor, stored: Stored) -> Rows:
        return earliest_rows(first_spikes, stored["table"]["outputs"])


def _features(stored: Stored) -> list[Feature]:
    return [Feature(**feature) for feature in stored["table"]["features"]]


def _encoded(table: Table, stored: Stored) -> Tensor:
    inputs = torch.from_numpy(encode(table, _features(stored), stored["table"]["gain"]))
    whitening = stored["table"].get("whitening")
    return Whitening(*whitening)(inputs) if whitening else inputs
