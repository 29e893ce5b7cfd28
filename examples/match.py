"""Delayed match to sample, as named periods.

python -m spikerl.train experiment=trials task._target_=examples/match.py:Match neuron=lif
"""

import spikerl
from spikerl import Period


class Match(spikerl.PeriodTask):
    inputs = ["fixation", "red", "green"]
    actions = ["same", "different"]

    def trial(self, rng):
        sample, test = rng.choice(["red", "green"], 2)
        periods = [
            Period("fixation", 200, {"fixation": 1}),
            Period("sample", 300, {"fixation": 1, sample: 1}),
            Period("delay", rng.uniform(500, 1000), {"fixation": 1}),
            Period("test", 300, {"fixation": 1, test: 1}),
            Period("decision", 400, action="same" if sample == test else "different"),
        ]
        return periods, {"sample": sample, "test": test}
