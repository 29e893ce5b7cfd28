"""Keeps a sweep going past a failed job, and shares the cores among its jobs."""

import contextlib
import logging
import math
import shlex
import sys
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from spikerl.runs.folder import FAILURE, RunFolder

log = logging.getLogger(__name__)


def threads_for_job(hydra_config: Any) -> int | None:
    launcher = hydra_config.launcher
    if "n_jobs" in launcher:  # joblib
        import joblib

        return max(1, joblib.cpu_count() // joblib.effective_n_jobs(launcher.n_jobs))
    if "cpus_per_task" in launcher:  # submitit
        return int(launcher.cpus_per_task or 1)
    return None


def record_failure(path: Path, config: DictConfig, overrides: list[str], message: str) -> float:
    """Log the exception being handled. Returns the worst metric, so that a sweeper goes on."""
    logging.getLogger("spikerl.traceback").exception("The job failed.")
    log.error("Job %s failed: %s", path.name, message)
    with contextlib.suppress(OSError):
        (path / FAILURE).write_text(message, encoding="utf-8")
        folder = RunFolder(path)
        if not folder.holds_results():
            folder.write_config(OmegaConf.to_container(config))
            folder.write_hydra_record(OmegaConf.to_container(config), overrides)
            folder.write_summary({"status": "failed", "episodes": 0, "message": message})
    return math.inf


class SweepEnd(Callback):
    """Says where a sweep went, and makes it exit non-zero if any job failed."""

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        folder = Path(config.hydra.sweep.dir)
        print(f"Sweep folder: {folder}")
        if config.hydra.job.name == "train":
            print(f"Report: python -m spikerl.report {shlex.quote(f'run={folder}')}")
        # Hydra writes this as the sweep starts; older failures are not this sweep's.
        started = max((p.stat().st_mtime for p in folder.glob("multirun.yaml")), default=0)
        failures = [
            f"  {path.parent}: {path.read_text(encoding='utf-8')}"
            for path in sorted(folder.rglob(FAILURE))
            if path.stat().st_mtime >= started
        ]
        if failures:
            sys.exit("\n".join([f"Error: {len(failures)} of the sweep's jobs failed:", *failures]))
