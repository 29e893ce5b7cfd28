"""A paired-association task that is not NeuroGym's: experiment=trials task._target_=FILE:Pairs"""

import spikerl
from spikerl import Period

SAMPLES = ["A", "B", "C"]
TESTS = ["X", "Y", "Z"]


class Pairs(spikerl.PeriodTask):
    """A goes with X, B with Y and C with Z. Half of the trials show a pair."""

    inputs = ["fixation", *SAMPLES, *TESTS]
    actions = ["pair", "no pair"]

    def trial(self, rng):
        first = rng.integers(3)
        second = (first + rng.choice([0, 0, 1, 2])) % 3
        periods = [
            Period("fixation", 200, {"fixation": 1}),
            Period("sample", 400, {"fixation": 1, SAMPLES[first]: 1}),
            Period("delay", rng.uniform(600, 1200), {"fixation": 1}),
            Period("test", 400, {"fixation": 1, TESTS[second]: 1}),
            Period("decision", 300, action="pair" if first == second else "no pair"),
        ]
        return periods, {"sample": SAMPLES[first], "test": TESTS[second]}
