"""A task of your own, with fresh random trials in every batch: which of two lights is brighter?

python -m spikerl.train task=custom task._target_=examples/brighter.py:Brighter task.least_gap=0.2
"""

import torch
from matplotlib.figure import Figure

import spikerl


class Sides(spikerl.Predictions):  # optional: what run.predict returns
    def decode(self, first_spikes, stored):
        return first_spikes.argmin(1).numpy()


class Answers(spikerl.Pictures):  # optional
    def figures(self, network, simulator, metrics):
        lights = self.task.sample(0, 800, torch.Generator().manual_seed(0)).inputs
        answers = simulator.run(network, lights, seed=0).first_spikes.cpu().argmin(1)
        axes = Figure(layout="constrained").add_subplot(xlabel="left light", ylabel="right light")
        for side, name in enumerate(("answers left", "answers right")):
            axes.plot(*lights[answers == side].T, ".", label=name)
        axes.legend()
        yield "answers", axes.figure


class Brighter(spikerl.Task):
    n_inputs = 2
    n_outputs = 2
    patterns = ("left brighter", "right brighter")
    offers = [Sides, Answers]

    def __init__(self, least_gap=0.3):  # its arguments are the task.* keys
        self.least_gap = least_gap

    def sample(self, start, count, generator):
        trial = torch.arange(count) // 4  # four noisy repeats of a trial are each other's baseline
        dim, extra, coin = torch.rand(3, count, generator=generator)[:, trial]
        side = (coin < 0.5).long()
        lights = 0.3 + 0.5 * dim[:, None].repeat(1, 2)
        lights[range(count), side] += self.least_gap + 0.5 * extra
        return spikerl.Batch(lights, pattern=side, group=trial)

    def score(self, batch, rollout):
        left, right = rollout.first_spikes.clamp(max=rollout.duration).T
        lead = torch.where(batch.pattern == 0, right - left, left - right)  # ms
        missing = rollout.first_spikes.isinf() & (batch.pattern[:, None] == torch.arange(2))
        return spikerl.Score((1 - lead).clamp(min=0), correct=lead > 0, missing=missing)
