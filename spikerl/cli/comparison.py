"""A comparison is one sweep over seeds for each rule and control, and one report of them all."""

import sys
from collections.abc import Sequence
from pathlib import Path

from spikerl.cli.main import main
from spikerl.config.composing import new_folder_name
from spikerl.config.overrides import quoted, value_of
from spikerl.config.variants import Variant, variants_of
from spikerl.errors import InputError
from spikerl.reporting.methods.settings import training_settings
from spikerl.reporting.report.page import scores_by_group, write_page
from spikerl.runs.fit import recipe
from spikerl.runs.logs import without_warnings
from spikerl.runs.records import find_runs, write_variants

_FOLDER_KEYS = "hydra.sweep.dir", "hydra.run.dir"


def compare(arguments: Sequence[str]) -> None:
    variants, shared = variants_of(arguments)
    seeds = value_of("seed", shared) or "range(5)"
    named = next(filter(None, (value_of(key, shared) for key in _FOLDER_KEYS)), None)
    root = Path(named or f"outputs/{new_folder_name(shared)}-comparison").expanduser()
    shared = [each for each in shared if each.partition("=")[0] not in ("seed", *_FOLDER_KEYS)]
    shared = [each for each in shared if each not in ("-m", "--multirun")]
    variants = [variant for variant in variants if _applies(variant, shared)]

    write_variants(root, [variant.name for variant in variants])
    failures = []
    for variant in variants:
        folder = f"hydra.sweep.dir={quoted(str(root / variant.name))}"
        try:
            main("train", ["-m", *shared, *variant.overrides, f"seed={seeds}", folder])
        except SystemExit as end:
            if not isinstance(end.code, str):  # it was interrupted
                raise
            if not (root / variant.name).exists():  # no job began, and none would
                raise
            failures.append(end.code)

    runs = find_runs(root)
    print("\nThe median over seeds (the lowest to the highest):")
    for group, scores in scores_by_group(runs).items():
        shown = ", ".join(f"{name.replace('_', ' ')} {text}" for name, text in scores.items())
        print(f"  {group}: {shown}")
    print(f"Report: {write_page(root, runs)}")
    if failures:
        sys.exit("\n".join(failures))


def _applies(variant: Variant, shared: Sequence[str]) -> bool:
    """Found out before anything is trained, which may take hours."""
    reason = _why_not(variant, shared)
    if reason is not None and variant.is_asked:
        raise InputError(f"For {variant.name}: {reason}")
    if reason is not None:
        print(f"{variant.name} is left out: {reason}")
    return reason is None


def _why_not(variant: Variant, shared: Sequence[str]) -> str | None:
    try:
        with without_warnings():
            trainer = recipe(*shared, *variant.overrides)
    except InputError as error:
        return str(error)
    trainer.task.close()
    reason = training_settings(trainer, []).why_idle(variant.key)
    return None if reason is None else reason.partition(". ")[0] + "."
