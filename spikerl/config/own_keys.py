"""Which keys the user set, and which ones a recipe decided from others."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, cast

import yaml
from hydra.conf import HydraConf
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from spikerl.config.schema import CONF, flatten

_OWN_FILES = "experiment", "circuit"  # groups whose files set keys at the top level


def keys_in_overrides(overrides: Sequence[str]) -> Iterator[str]:
    """A dictionary counts as its keys."""
    for override in OverridesParser.create().parse_overrides(list(overrides)):
        value = None if override.is_sweep_override() else override.value()
        yield from flatten({override.key_or_group: value or None})


def keys_in_own_files(hydra: HydraConf) -> list[str]:
    """Of an experiment or a circuit from --config-dir. It must be called while that is readable."""
    keys: list[str] = []
    folders = [Path(each.path) for each in hydra.runtime.config_sources if each.schema == "file"]
    for folder in folders:
        for group in _OWN_FILES:
            path = folder / group / f"{hydra.runtime.choices.get(group)}.yaml"
            if path.is_file() and not folder.samefile(CONF):
                keys += _keys_in_file(path)
    return keys


def _keys_in_file(path: Path) -> Iterator[str]:
    content = yaml.safe_load(path.read_text(encoding="utf-8")) or {}
    for entry in content.pop("defaults", None) or ():
        if isinstance(entry, dict):  # as in `override /synapse: nmda`
            yield from (group.split()[-1].lstrip("/") for group in entry)
    yield from flatten(content)


def decided_keys(composed: DictConfig) -> dict[str, str]:
    """Those whose value a recipe chooses by another key, with that key."""
    unresolved = flatten(cast(dict[str, Any], OmegaConf.to_container(composed)))
    decided = {}
    for key, value in unresolved.items():
        if found := re.match(r"\$\{spikerl\.if_\w+:\$\{(?:oc\.select:)?([\w.]+)\}", str(value)):
            decided[key] = found[1]
    return decided
