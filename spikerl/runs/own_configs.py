"""Lets Hydra read a --config-dir whose files were saved with a byte-order mark or a code page."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from spikerl.data.cells import decode

CONFIG_DIR_FLAGS = ("--config-dir", "-cd")


@contextlib.contextmanager
def readable_config_dir(flags: list[str]) -> Iterator[list[str]]:
    """The flags, pointing at a plain UTF-8 copy of the folder if it needs one."""
    flags = [part for flag in flags for part in _split(flag)]
    place = next((k + 1 for k, flag in enumerate(flags[:-1]) if flag in CONFIG_DIR_FLAGS), None)
    if place is None:
        yield flags
        return
    folder = Path(flags[place])
    # Deep enough for hydra/launcher/NAME.yaml, without walking a whole home folder.
    paths = (path for depth in range(3) for path in folder.glob("*/" * depth + "*.yaml"))
    saved = {path: path.read_bytes() for path in paths}
    plain = {path: decode(path, content).encode() for path, content in saved.items()}
    if plain == saved:
        yield flags
        return
    with tempfile.TemporaryDirectory(prefix="spikerl-configs-") as copy:
        for path, content in plain.items():
            target = Path(copy, path.relative_to(folder))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
        yield [*flags[:place], copy, *flags[place + 1 :]]


def _split(flag: str) -> list[str]:
    return flag.split("=", 1) if flag.partition("=")[0] in CONFIG_DIR_FLAGS else [flag]
