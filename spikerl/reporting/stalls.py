"""Says why a run is not learning, and which key to change."""

from collections import Counter

import numpy as np

from spikerl.engines import Simulator
from spikerl.tasks import Evaluation, Task

_PATIENCE = 1000  # episodes for which a symptom must last
_EARLY_SHARE = 0.05  # of the episode; outputs that fire sooner leave the noise no time to act

_ADVICE = {
    "silent": (
        "the outputs are silent, and a spike that never happens gets no learning signal. Raise "
        "train.wake_rate, network.input_scale, network.bias or sim.duration, or lower optimizer.lr."
    ),
    "saturated": (
        "the outputs are saturated: they fire at the very start of the episode, where noise hardly "
        "moves them. Lower optimizer.lr, network.input_scale or network.bias."
    ),
    "flat": (
        "the reward has no variance, so no episode is better than another. Raise noise.intensity, "
        "move reward.factor towards 1 if you use it, or make the reward depend on the spike times."
    ),
}


class StallWatch:
    def __init__(self, simulator: Simulator, task: Task) -> None:
        evaluation = Evaluation.of(task)
        start = simulator.response_start
        self.flat_when_solved = evaluation.flat_when_solved
        self._early = start + _EARLY_SHARE * min(simulator.duration - start, 10.0)
        self._advice = {**_ADVICE, **evaluation.advice}
        self._lasted: Counter[str] = Counter()
        self._missing = 0.0  # the share of outputs, when their silence began
        self._told: set[str] = set()

    def check(
        self, first_spikes: np.ndarray, missing: np.ndarray | None, reward: np.ndarray, solved: bool
    ) -> list[str]:
        """Warnings, each given once, about the episodes since the last call."""
        silent = np.isinf(first_spikes).mean() > 0.95
        if missing is not None:  # with many classes, the one missing output is a small share
            silent = missing.any() and (missing.mean() > 0.3 or missing.any(1).mean() > 0.6)
            if not self._lasted["silent"] or missing.mean() < 0.85 * self._missing:  # waking works
                self._lasted["silent"] = 0
                self._missing = missing.mean()
        symptoms = {
            "silent": silent,
            "saturated": (first_spikes < self._early).mean() > 0.8,
            "flat": not (silent or solved) and np.ptp(reward) == 0,
        }
        if self.flat_when_solved and np.ptp(reward) > 0:
            self._told.add("flat")
        for name, present in symptoms.items():
            self._lasted[name] = self._lasted[name] + len(reward) if present else 0
        due = [name for name in symptoms if self._lasted[name] >= _PATIENCE]
        warnings = [self._advice[name] for name in due if name not in self._told]
        self._told.update(due)
        if "silent" in self._told and not silent and "woken" not in self._told:
            self._told.add("woken")
            warnings.append("the outputs fire again.")
        return warnings
