"""Keeps a sweep going past a failed job, and shares the cores among its jobs."""

import contextlib
import hashlib
import logging
import math
import sys
from pathlib import Path

from hydra.conf import HydraConf
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from spikerl.cli.followers import rank_count
from spikerl.config.overrides import typed
from spikerl.errors import InputError
from spikerl.runs.folder import FAILURE, RunFolder

log = logging.getLogger(__name__)

_OPTIMUM = "optimization_results.yaml"


def threads_for_job(hydra_config: HydraConf) -> int | None:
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
        folder = RunFolder(path)
        # A finished run that stood in this job's way has not failed, and is left as it is.
        note = path.with_name(f"{path.name}.{FAILURE}") if _finished(folder) else path / FAILURE
        note.write_text(message, encoding="utf-8")
        if not folder.holds_results():
            folder.write_config(OmegaConf.to_container(config))
            folder.write_hydra_record(OmegaConf.to_container(config), overrides)
            folder.write_summary({"status": "failed", "episodes": 0, "message": message})
    return math.inf


def _finished(folder: RunFolder) -> bool:
    try:
        return (folder.read_summary() or {}).get("status") == "finished"
    except InputError:
        return False


def job_folder(number: int, *, _root_: DictConfig) -> str:
    """A job's number and, where a sweeper may try other values next time, a hash of them."""
    if str(_root_.hydra.sweeper._target_).endswith("BasicSweeper"):
        return str(number)
    values = repr(sorted(_root_.hydra.overrides.task))
    return f"{number}-{hashlib.sha256(values.encode()).hexdigest()[:6]}"


class SweepEnd(Callback):
    """Says where a sweep went, and makes it exit non-zero if any job failed."""

    _earlier: DictConfig | None = None  # what an earlier optimisation in the same folder found

    def on_multirun_start(self, config: DictConfig, **_: object) -> None:
        if rank_count() > 1:  # Hydra would turn any other exception into a warning
            sys.exit("Error: torchrun shares one run. Start a sweep with python, and a launcher.")
        if (path := Path(config.hydra.sweep.dir, _OPTIMUM)).exists():
            self._earlier = DictConfig(OmegaConf.load(path))

    def _keep_the_better_optimum(self, config: DictConfig, earlier: DictConfig) -> None:
        path = Path(config.hydra.sweep.dir, _OPTIMUM)
        sweeper = config.hydra.sweeper
        sign = -1 if "maximize" in str(sweeper.get("direction")) else 1
        before = earlier.get("best_value")
        now = DictConfig(OmegaConf.load(path)).get("best_value")
        if None not in (before, now) and sign * before < sign * now:
            OmegaConf.save(earlier, path)
            print(f"An earlier sweep here did better, with {before:.4g}: {path} keeps its result.")

    def on_multirun_end(self, config: DictConfig, **_: object) -> None:
        folder = Path(config.hydra.sweep.dir)
        if self._earlier is not None:
            self._keep_the_better_optimum(config, self._earlier)
        print(f"Sweep folder: {folder}")
        if config.hydra.job.name == "train":
            print(f"Report: python -m spikerl.report {typed([f'run={folder}'])}")
        # Hydra writes this as the sweep starts; older failures are not this sweep's.
        started = max((p.stat().st_mtime for p in folder.glob("multirun.yaml")), default=0)
        failures = [
            f"  {str(path).removesuffix(FAILURE)[:-1]}: {path.read_text(encoding='utf-8')}"
            for path in sorted(folder.rglob(f"*{FAILURE}"))
            if path.stat().st_mtime >= started
        ]
        if failures:
            sys.exit("\n".join([f"Error: {len(failures)} of the sweep's jobs failed:", *failures]))
