"""Target times from a user's table."""

import logging
import math
import re
from collections.abc import Sequence

import numpy as np
import torch

from spikerl.data.preprocessing import Feature, encode
from spikerl.data.tables import UNSTATED, Format, Table, is_index, name_key
from spikerl.errors import InputError
from spikerl.tasks import Stored
from spikerl.tasks.tabular import TabularTask, stored_features, stored_format
from spikerl.tasks.timing.targets import Timing

log = logging.getLogger(__name__)

_TARGET_NAME = re.compile(r"(target|out(put)?)(\b|\d).*|t ?\d+.*")


class TableTiming(TabularTask, Timing):
    """Each row has input values, and for each output a time in ms or the word `silent`.

    `targets` names the output columns; by default, those called target…, out…, output… or t1, t2….
    """

    def __init__(
        self,
        path: str,
        targets: Sequence[str] = (),
        ignore: Sequence[str] = (),
        form: Format = UNSTATED,
        keep: Sequence[str] = (),
        stored_state: Stored | None = None,
    ) -> None:
        table = Table(path, targets, stored_format(form, stored_state))
        if stored_state is None:
            self.names, features = _roles(table, targets, ignore, keep)
        else:
            self.names = stored_state["table"]["outputs"]
            features = stored_features(stored_state)
        log.info("Input columns: %s. Target columns: %s.", [f.name for f in features], self.names)
        columns = list(map(table.find, self.names))
        times = np.column_stack(
            [table.complete(column, {"silent": math.inf}) for column in columns]
        )
        inputs = np.ascontiguousarray(encode(table, features, 1.0))
        self.remember(table, features, 1.0, self.names, columns, inputs, times)
        rows = [f"row {number}" for number in table.row_numbers]
        super().__init__(torch.from_numpy(inputs), torch.from_numpy(times), rows)

    def output_name(self, output: int) -> str:
        return f"column '{self.names[output]}'"


def _roles(
    table: Table, targets: Sequence[str], ignore: Sequence[str], keep: Sequence[str]
) -> tuple[list[str], list[Feature]]:
    """The target columns, and the inputs."""
    skipped = set(map(table.pick, ignore))
    kept = set(map(table.pick, keep))
    columns = [column for column in table.columns if column not in skipped]
    guessed = [column for column in columns if _TARGET_NAME.fullmatch(name_key(column))]
    names = list(map(table.pick, targets)) or guessed
    sources = []
    for column in (column for column in columns if column not in names):
        if column not in kept and is_index(table, column, by_any_number=False):
            table.note("left out as an id or a row index; task.keep keeps it", column)
        else:
            sources.append(column)
    if not (names and sources):
        table.notes.log()
        raise InputError(
            f"{table.path} needs input columns and target columns, and has: {', '.join(columns)}. "
            "Start each target's name with 'target', or list them in task.targets=[a,b]."
        )
    table.check_inputs(sources)
    scales = (max(1.0, float(abs(table.complete(column)).max())) for column in sources)
    return names, [Feature(name, scale=scale) for name, scale in zip(sources, scales, strict=True)]
