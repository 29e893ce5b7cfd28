"""What recurrent learning changes in the dynamics: attractors.py COMPARISON PICTURE

COMPARISON is the hydra.sweep.dir of:
python -m spikerl.compare experiment=delayed_response rules=noise controls=frozen_recurrence
"""

import sys
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

import spikerl
from spikerl.learning.units import FELT_VOLTAGE, driving_forces
from spikerl.reporting.drawing import COLOURS, render, styled
from spikerl.tasks.cognitive.decoding import counts, decoded

GROUPS = {"noise": "plastic", "frozen_recurrence": "frozen recurrence"}
TRIALS = 384
STRENGTHS = 0, 0.5, 1, 1.5, 2, 3  # of the distractors, over the cue's
WINDOW = 100.0  # ms at the end of each gap


def simulated(run, trials):
    batch = run.task.batch(trials)
    return batch, run.simulator.run(run.network, batch.inputs, seed=0, eligibility=False)


def spikes_after(run, trials):
    """[trials, hidden neurons], after no distractor, one, two and so on."""
    hidden = simulated(run, trials)[1].spike_times[:, run.network.n_outputs :]
    for number in range(run.task.distractors + 1):
        ends = np.array([trial.periods[f"gap {number}"][1] * run.task.step for trial in trials])
        yield counts(hidden, ends - WINDOW, ends)


def accuracy(run, trials, strength):
    changed = []
    for trial in trials:
        x = trial.x.copy()
        x[trial.periods["cue"][1] :, 1:] *= strength
        changed.append(trial._replace(x=x))
    return float(run.task.verdict(*simulated(run, changed)).right.double().mean())


def coupling(network, preferred):
    """The nC/cm^2 that a spike brings a hidden neuron which prefers another cue, and the same."""
    taus = torch.tensor([model.tau for model in network.synapse_models()])
    charges = network.recurrent_weight.detach() * taus[network.connection]
    forces = driving_forces(network, FELT_VOLTAGE)
    matrix = torch.zeros(network.n_neurons, network.n_neurons)
    matrix.index_put_((network.post, network.pre), charges * forces.float(), accumulate=True)
    between_hidden = matrix[network.n_outputs :, network.n_outputs :].numpy()
    is_alike = preferred[:, None] == preferred
    is_other_neuron = ~np.eye(len(preferred), dtype=bool)
    return between_hidden[~is_alike].mean(), between_hidden[is_alike & is_other_neuron].mean()


def draw_spread(axes, x, by_seed, name, colour):
    median = np.median(by_seed, 0)
    axes.plot(x, median, "o-", color=colour, label=name)
    axes.fill_between(x, np.min(by_seed, 0), np.max(by_seed, 0), color=colour, alpha=0.2, lw=0)
    print(f"{name}, {axes.get_ylabel()} by {axes.get_xlabel()}:", median.round(3))


def main(comparison, picture):
    figure = Figure((10, 3.3), layout="constrained")
    figure.suptitle("Median over seeds, in a band from the lowest to the highest", size="medium")
    decoding, robustness, synapses = figure.subplots(1, 3)
    decoding.set(xlabel="distractors so far", ylabel="cue decoded from rates", ylim=(0, 1.03))
    robustness.set(xlabel="distractors' strength, over the cue's", ylabel="accuracy")
    robustness.set_ylim(0, 1.03)
    synapses.set(xlabel="between neurons that prefer", ylabel="charge of a spike (nC/cm²)")
    synapses.set(xticks=[0, 1], xticklabels=["other cues", "the same cue"], xlim=(-0.4, 1.4))
    for (folder, name), colour in zip(GROUPS.items(), COLOURS, strict=False):
        files = sorted(Path(comparison, folder).glob("*/weights.npz"))
        runs = [spikerl.load_run(file.parent) for file in files]
        trials = runs[0].task.draw(TRIALS, np.random.default_rng(0))
        cues = np.array([trial.answer for trial in trials])
        shares, scores, charges = [], [], []
        for run in runs:
            spikes = list(spikes_after(run, trials))
            shares.append([decoded(each, cues) for each in spikes])
            scores.append([accuracy(run, trials, strength) for strength in STRENGTHS])
            by_cue = [spikes[-1][cues == cue].mean(0) for cue in np.unique(cues)]
            charges.append(coupling(run.network, np.argmax(by_cue, 0)))
        draw_spread(decoding, range(len(shares[0])), shares, name, colour)
        draw_spread(robustness, STRENGTHS, scores, name, colour)
        draw_spread(synapses, (0, 1), charges, name, colour)
    decoding.legend()
    render(figure, Path(picture))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    with styled():
        main(*sys.argv[1:])
