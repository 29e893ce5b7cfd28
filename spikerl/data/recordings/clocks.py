"""Which column of a table holds the times, and in which unit."""

import re

from spikerl.data.recordings.trains import ms_per, refuse_other_unit
from spikerl.data.tables import Table, name_key
from spikerl.errors import InputError

_TIME = re.compile(r"(?:spike )?times?(?: ?[\[(]?(s|sec|seconds|ms|[uµμ]s)[\])]?)?")


def time_column(table: Table, unit: str | None) -> tuple[str, float]:
    """Its name, and the ms in its unit."""
    found = {name: match[1] for name in table.columns if (match := _TIME.fullmatch(name_key(name)))}
    if len(found) != 1:
        raise InputError(
            f"{table.path} needs one column of times, named time_ms, time_s or time_us. Its "
            f"columns are: {', '.join(list(table.columns)[:30])}."
        )
    ((name, stated),) = found.items()
    if stated is not None:
        stated = "s" if stated[0] == "s" else "ms" if stated == "ms" else "us"
        refuse_other_unit(table.where(None, name), unit, stated)
    elif unit is None:
        raise InputError(
            f"{table.where(None, name)} does not say its unit: name it time_ms, time_s or time_us, "
            "or add task.time_unit=ms, s or us."
        )
    return name, ms_per(unit, stated or "ms")
