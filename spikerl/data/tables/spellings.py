"""Which spellings of a category or class are the same one."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

from spikerl.data.tables.table import Table

_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0{1,2}$|\.$")


def category_keys(cells: Iterable[str], apart: Collection[str] = ()) -> list[str]:
    """Spacing, a final . or .0 and, beyond one letter, case do not make a new category.

    The spellings in `apart` keep their case.
    """
    spelled = ((_spelling(cell), len(_plain(cell)) == 1) for cell in cells)
    return [text if single or text in apart else text.casefold() for text, single in spelled]


def kept_apart(table: Table, column: str) -> list[str]:
    """The spellings that differ only by case and each recur, as AA, Aa and aa. Notes the rest."""
    counts = table.columns[column].counts
    groups = dict[str, Counter[str]]()
    for (cell, count), key in zip(counts.items(), category_keys(counts), strict=True):
        groups.setdefault(key, Counter())[_spelling(cell)] += count
    apart = []
    for key, group in groups.items():
        # A few capitals in a long word are slips of the hand.
        least = max(2, group.total() / 10 if len(key) > 3 and key.isalpha() else 0)
        recurring = sorted(text for text, count in group.items() if count >= least)
        apart += recurring if len(recurring) > 1 else []
    if apart:
        table.note("spellings that differ by case stay apart", column, ", ".join(apart[:10]))
    merged: dict[str, list[str]] = {}
    for cell, key in zip(counts, category_keys(counts, apart), strict=True):
        merged.setdefault(key, []).append(cell)
    if several := [" = ".join(cells) for cells in merged.values() if len(cells) > 1]:
        table.note("spellings are merged", column, ", ".join(several[:10]))
    return apart


def apart_among(names: Collection[str]) -> list[str]:
    """The same for names that are known to be distinct."""
    keys = category_keys(names)
    return [_spelling(name) for name, key in zip(names, keys, strict=True) if keys.count(key) > 1]


def class_indices(names: Collection[str], classes: Collection[str]) -> list[int]:
    """Each name's place among the classes, however it is spelled; -1 if it has none."""
    apart = apart_among(classes)
    places = {key: index for index, key in enumerate(category_keys(classes, apart))}
    found = {name: index for index, name in enumerate(classes)}
    others = set(names) - found.keys()
    for name, key in zip(others, category_keys(others, apart), strict=True):
        found[name] = places.get(key, -1)
    return [found[name] for name in names]


def _plain(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", cell).split())


def _spelling(cell: str) -> str:
    plain = _plain(cell)
    return plain if len(plain) == 1 else _ZERO_DECIMALS.sub("", plain)
