"""Whether credit or memory limits yang19: credit.py SEED EPISODES

The network of experiment=multitask learns with slow synapses of two time constants, and
with two kinds of credit. The second is no plasticity rule: each output is told its own error, which
is backpropagated through time, with each spiking neuron taken as a rate with a fixed slope.
"""

import math
import sys

import numpy as np
import torch

import spikerl
from benchmarks.learning.seeds import train_all
from spikerl.learning.units import FELT_VOLTAGE, driving_forces
from spikerl.tasks.cognitive import readout

FAMILIES = {"go, anti": 6, "decide": 5, "decide across a delay": 5, "match": 4}  # tasks in a row
TRIALS = 2000
SLOPE = spikerl.FeedbackPlasticity.gain / 1000  # spikes per ms, for each uA/cm^2
FULL_RATE = spikerl.FeedbackPlasticity.full_rate / 1000  # per ms, below which it gains less
DAMPING = 0.7  # of each pass through the recurrence, or the gradient explodes
CREDITS = {
    "feedback": [],
    "backpropagation": ["optimizer.betas=[0.9,0.99]", "optimizer.lr=0.004", "network.bias=0.3"],
}


class Backpropagation(spikerl.Plasticity):
    """Puts the loss's own slope in each neuron's current in the place of reward times noise."""

    def __init__(self, task):
        self.task = task
        self.target = None
        sample = task.sample

        def sample_and_note_the_target(*arguments):
            batch = sample(*arguments)
            self.target = batch.target
            return batch

        task.sample = sample_and_note_the_target

    def eligibility(self, rollout):
        return rollout.eligibility.rerouted(lambda _, receptors: self.slopes(rollout, receptors))

    def of_output_spikes(self, rollout):
        """[episodes, bins, outputs]: what one more spike in that bin would take off the loss."""
        rates = readout.action_rates(rollout, rollout.bin).requires_grad_()
        errors = self.task.graded_errors(rates, self.target)
        (slopes,) = torch.autograd.grad(-errors.sum(), rates)
        to_come = spikerl.reward_to_come(slopes, rollout.bin, readout.FILTER)
        return to_come.repeat_interleave(readout.GROUP, 2) * (1000 / readout.FILTER / readout.GROUP)

    def slopes(self, rollout, receptors):
        network = rollout.network
        bin = rollout.bin
        outputs = network.n_outputs
        taus = [model.tau for model in network.synapse_models()[:2]]
        rates = receptors[0] * (rollout.dt / bin / taus[0])
        spikes_per_current = (rates / FULL_RATE).clamp(max=1) * (SLOPE * bin)
        spikes_per_current[..., :outputs].clamp_(min=0.1 * SLOPE * bin)

        # [synapse model, target, source]; the connections are fast and slow in turn.
        currents = torch.zeros(2, network.n_neurons, network.n_neurons)
        weights = network.recurrent_weight * driving_forces(network, FELT_VOLTAGE)
        currents[network.connection.long() % 2, network.post, network.pre] = weights
        currents[:, outputs:] *= DAMPING
        kept = torch.tensor([math.exp(-bin / tau) for tau in taus])[:, None, None]
        in_bins = torch.tensor(taus)[:, None, None] / bin
        mean = (1 - kept) * in_bins  # of a receptor over a bin, for 1 at its start
        in_own_bin = (1 - mean) * in_bins

        slopes = torch.zeros_like(rates)
        slopes[..., :outputs] = self.of_output_spikes(rollout) * spikes_per_current[..., :outputs]
        later = torch.zeros(2, len(rates), network.n_neurons)  # of a receptor at the bin's end
        by_hidden = torch.zeros_like(later)  # what they do within a bin is passed on a bin late
        for index in reversed(range(rates.shape[1])):
            now = slopes[:, index]
            by_outputs = now[:, :outputs] @ currents[:, :outputs]
            worth = (mean * later + in_own_bin * (by_outputs + by_hidden)).sum(0)
            now[:, outputs:] = (worth * spikes_per_current[:, index])[:, outputs:]
            by_hidden = now[:, outputs:] @ currents[:, outputs:]
            later = kept * later + mean * (by_outputs + by_hidden)

        sizes = slopes[..., outputs:].norm(dim=(1, 2), keepdim=True)
        slopes[..., outputs:] *= (3 * sizes.median() / (sizes + 1e-12)).clamp(max=1)
        return slopes


def run(job):
    credit, tau, seed, episodes = job
    trainer = spikerl.recipe(
        "experiment=multitask",
        "threads=1",
        f"seed={seed}",
        f"train.episodes={episodes}",
        f"connections.slow.synapse.tau={tau}",
        f"connections.slow_out.synapse.tau={tau}",
        f"network.spread={1.8 / tau}",  # so that the slow synapses start with the same currents
        *CREDITS[credit],
    )
    torch.set_num_threads(1)
    if credit == "backpropagation":
        trainer.plasticity = Backpropagation(trainer.task)
    trainer.train()
    scores = spikerl.Evaluation.of(trainer.task).evaluate(
        trainer.network, trainer.simulator, TRIALS, seed
    )
    by_family = np.split(scores["accuracy_by_pattern"], np.cumsum(list(FAMILIES.values()))[:-1])
    cells = " | ".join(f"{np.mean(each):.0%}" for each in by_family)
    print(f"| {credit} | {tau} | {scores['accuracy']:.1%} | {cells} |", flush=True)


def main(seed, episodes):
    print(f"| credit | tau (ms) | all | {' | '.join(FAMILIES)} |\n{'|---' * 7}|", flush=True)
    train_all([(credit, tau, seed, episodes) for credit in CREDITS for tau in (200, 600)], run)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:])) if len(sys.argv) == 3 else sys.exit(__doc__)
