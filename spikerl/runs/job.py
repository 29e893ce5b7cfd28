"""What one command, or one job of a sweep, was asked to do."""

from dataclasses import dataclass
from pathlib import Path

from spikerl.runs.config import Config


@dataclass(frozen=True)
class Job:
    config: Config
    folder: Path
    overrides: list[str]  # as typed
    experiment: str | None
    in_sweep: bool
    threads: int | None  # this job's share of the cores, if it has neighbours

    @property
    def overridden_keys(self) -> list[str]:
        return [override.partition("=")[0].lstrip("+~") for override in self.overrides]

    def evaluation_noise(self, configured: bool) -> bool:
        """Whoever types a noise intensity for an evaluation wants the noise on."""
        keys = self.overridden_keys
        return configured or ("noise.intensity" in keys and "evaluation.noise" not in keys)
