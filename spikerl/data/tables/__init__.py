"""Text files, workbooks and data frames as columns of numbers or text."""

from spikerl.data.tables.frames import frame_table, named_columns
from spikerl.data.tables.header import UNSTATED, Format, name_key
from spikerl.data.tables.index_columns import FRACTION, is_index
from spikerl.data.tables.labels import (
    MOST_CLASSES,
    class_names,
    is_quantity,
    known_classes,
    read_classes,
)
from spikerl.data.tables.masks import read_mask
from spikerl.data.tables.numbers import is_missing, is_number
from spikerl.data.tables.spellings import category_keys, class_indices, kept_apart
from spikerl.data.tables.table import FORMAT_KEYS, Table, fingerprint, format_of
