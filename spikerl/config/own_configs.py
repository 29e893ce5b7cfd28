"""Lets Hydra read a --config-dir as people save it, and words the mistakes that it would not."""

import contextlib
import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from spikerl.config.own_yaml import check_experiment
from spikerl.config.schema import CONF
from spikerl.data.text import decode
from spikerl.errors import InputError

CONFIG_DIR_FLAGS = ("--config-dir", "-cd")
# Hydra looks for the @package line only among the comments at the very top.
_OPENING = re.compile(r"\A((?:[ \t]*(?:#.*)?\r?\n)*)(?:%YAML.*\n)?---(?=\s)[ \t]*")


@contextlib.contextmanager
def readable_config_dir(flags: list[str], overrides: Sequence[str]) -> Iterator[list[str]]:
    """The flags, pointing at a plain copy of the folder if it needs one."""
    flags = [part for flag in flags for part in _split(flag)]
    place = next((k + 1 for k, flag in enumerate(flags[:-1]) if flag in CONFIG_DIR_FLAGS), None)
    if place is None:
        yield flags
        return
    folder = Path(flags[place])
    # Deep enough for hydra/launcher/NAME.yaml, without walking a whole home folder.
    patterns = ["*/" * depth + name for name in ("*.yml", "*.yaml") for depth in range(3)]
    paths = {
        p.relative_to(folder).with_suffix(".yaml"): p for n in patterns for p in folder.glob(n)
    }
    plain = {name: _plain(path) for name, path in paths.items()}
    for name in _chosen(overrides, plain):
        if (CONF / name).is_file() and not (CONF / name).samefile(paths[name]):
            raise InputError(
                f"{paths[name]} has the name of a built-in {name.parent}, which would be used in "
                f"its place: rename it. To build on that one, list `- {name.stem}` in its defaults."
            )
        if name.parent.name == "experiment":
            check_experiment(paths[name], plain[name])
    if all(p.suffix == ".yaml" and p.read_bytes() == plain[n].encode() for n, p in paths.items()):
        yield flags
        return
    with tempfile.TemporaryDirectory(prefix="spikerl-configs-") as copy:
        for name, text in plain.items():
            Path(copy, name).parent.mkdir(parents=True, exist_ok=True)
            Path(copy, name).write_bytes(text.encode())
        yield [*flags[:place], copy, *flags[place + 1 :]]


def _plain(path: Path) -> str:
    text = _OPENING.sub(r"\1", decode(path, path.read_bytes(), guess=True))
    # It must even come before any comment that is not for Hydra.
    text = re.sub(r"\A((?:[ \t]*(?:#.*)?\r?\n)+?)[ \t]*(#\s*@package .*\n)", r"\2\1", text)
    # Web pages indent with no-break spaces, which YAML takes for letters.
    return re.sub(r"(?m)^[ \xa0-]+|:\xa0", lambda found: found[0].replace("\xa0", " "), text)


def _chosen(overrides: Sequence[str], texts: dict[Path, str]) -> list[Path]:
    """The user's files that the overrides name, and those that these choose for a group."""
    pairs = [override.lstrip("+").partition("=")[::2] for override in overrides]
    chosen: list[Path] = []
    for group, values in pairs:  # grows as it is walked
        for value in re.findall(r"[^,()\[\]'\s]+", values):
            name = Path(group, value.removesuffix(".yaml") + ".yaml")
            if name in texts and name not in chosen:
                chosen.append(name)
                pairs += re.findall(r"(?m)^\s*- +(?:override +)?/([\w/]+): *(\S+)", texts[name])
    return chosen


def _split(flag: str) -> list[str]:
    return flag.split("=", 1) if flag.partition("=")[0] in CONFIG_DIR_FLAGS else [flag]
