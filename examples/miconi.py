"""A plasticity rule of your own.

python -m spikerl.train experiment=neurogym task.env=GoNogo neuron=lif \\
    plasticity=custom plasticity._target_=examples/miconi.py:Miconi
"""

from dataclasses import dataclass

import spikerl


@dataclass
class Miconi(spikerl.Plasticity):
    """After Miconi (eLife 2017): the cube of presynaptic rate times postsynaptic fluctuation.

    The cube lets large fluctuations count, so the rule need not know which of them were noise.
    """

    every: float = 10.0  # ms between samples
    fast: float = 10.0  # ms over which a rate is read
    slow: float = 40.0  # and its recent mean

    def eligibility(self, rollout):
        rate = rollout.rates(self.every, self.fast) / 50  # 50 Hz count as an input of 1
        recent = rollout.rates(self.every, self.slow) / 50
        return spikerl.HebbianEligibility(
            rollout,
            self.every,
            post=(rate - recent) ** 3,
            pre=recent**3,
            inputs=rollout.input_means(self.every) ** 3,
        )
