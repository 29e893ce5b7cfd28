"""Wang's (2002) circuit for a decision between two directions: decision_circuit.py [CELLS [TRIALS]]

1,600 pyramidal cells and 400 interneurons are joined all to all by AMPA, NMDA and GABA-A synapses.
Two groups of 15% of the pyramidal cells excite themselves 1.7 times as strongly as usual. From 0.5
to 1.5 s both get Poisson input, whose rates differ with the motion's coherence. One group wins, and
keeps firing. The paper's 0.5 ms of latency, and the jitter of its stimulus, are left out.
"""

import sys
from dataclasses import dataclass

import matplotlib.pyplot as plt

import spikerl
from spikerl import Connection, ExponentialSynapse, NMDASynapse, PoissonInput, Population

AMPA = ExponentialSynapse(2.0, e_exc=0.0)
NMDA = NMDASynapse(e_exc=0.0)
GABA = ExponentialSynapse(5.0, e_inh=-70.0)
PYRAMIDAL = ["left", "right", "others"]
SHARE = 0.15
STRONG = 1.7
WEAK = 1 - SHARE * (STRONG - 1) / (1 - SHARE)
# The paper's nS over the target's pF, which is mS/cm² at 1 µF/cm²: onto pyramids, and interneurons.
EXTERNAL = 2.1 / 500, 1.62 / 200
RECURRENT = {AMPA: (0.05 / 500, 0.04 / 200), NMDA: (0.165 / 500, 0.13 / 200)}
INHIBITION = 1.3 / 500, 1.0 / 200


@dataclass(frozen=True)
class Integrator(spikerl.Neuron):
    """In absolute mV."""

    threshold = -50.0
    tau: float  # ms
    refractory: float

    def rest(self):
        return (-70.0,)

    def membrane(self, v):
        return -70 / self.tau, 1 / self.tau

    def reset(self, v):
        return (-55.0,)


def circuit(cells=2000):
    """A smaller one has stronger synapses in proportion."""
    pyramids = cells * 4 // 5
    scale = 2000 / cells
    sizes = dict(
        zip(PYRAMIDAL, [group := round(SHARE * pyramids), group, pyramids - 2 * group], strict=True)
    )
    common = {"inputs": "none", "initial": {"v": (-55.0, -50.0)}}
    populations = [
        Population(name, size, Integrator(20, 2), **common) for name, size in sizes.items()
    ]
    populations.append(
        Population("interneurons", cells - pyramids, Integrator(10, 1), "inhibitory", **common)
    )
    connections = [
        Connection("interneurons", target, synapse=GABA, weight=weight * scale)
        for target, weight in zip((PYRAMIDAL, "interneurons"), INHIBITION, strict=True)
    ]
    strong = STRONG * group / (group - 1)  # makes up for the synapse of a cell onto itself
    for synapse, (onto_pyramids, onto_interneurons) in RECURRENT.items():
        routes = [
            (PYRAMIDAL, "others", onto_pyramids),
            (PYRAMIDAL, "interneurons", onto_interneurons),
        ]
        for own, rival in (("left", "right"), ("right", "left")):
            routes += [
                (own, own, strong * onto_pyramids),
                ([rival, "others"], own, WEAK * onto_pyramids),
            ]
        connections += [Connection(a, b, synapse=synapse, weight=w * scale) for a, b, w in routes]
    return spikerl.Network(1, 2 * group, populations=populations, connections=connections)


def rates(network, coherence, trials):
    """[trials, bins of 10 ms, left and right] in Hz. The coherence, from 0 to 1, favours left."""
    stimuli = [
        PoissonInput(PYRAMIDAL, 2400, EXTERNAL[0], AMPA),
        PoissonInput("interneurons", 2400, EXTERNAL[1], AMPA),
        PoissonInput("left", 40 * (1 + coherence), EXTERNAL[0], AMPA, start=500, stop=1500),
        PoissonInput("right", 40 * (1 - coherence), EXTERNAL[0], AMPA, start=500, stop=1500),
    ]
    simulator = spikerl.Simulator(dt=0.1, duration=2500, noise_intensity=0, stimuli=stimuli)
    rollout = simulator.run(network, [[0.0]] * trials, seed=round(1000 * coherence))
    return rollout.rates(10, 50, slice(network.n_outputs)).unflatten(2, (2, -1)).mean(3)


def main(cells=2000, trials=16):
    network = circuit(cells)
    figure, panels = plt.subplots(1, 3, sharey=True, figsize=(10, 3.3), layout="constrained")
    for axes, coherence in zip(panels, (0.0, 0.128, 0.512), strict=True):
        left, right = rates(network, coherence, trials).unbind(2)
        winner = left[:, -1].maximum(right[:, -1])
        loser = left[:, -1].minimum(right[:, -1])
        print(
            f"Coherence {coherence:.1%}: "
            f"left wins {(left[:, -1] > right[:, -1]).sum()} of {trials}. "
            f"Before: {left[:, 45].mean():.1f} Hz. "
            f"1 s after: {winner.median():.1f} and {loser.median():.1f} Hz."
        )
        for own, name, colour in ((left, "left", "#0072B2"), (right, "right", "#E69F00")):
            axes.plot(range(10, 2510, 10), own[:8].T, color=colour, linewidth=0.7)[0].set_label(
                name
            )
        axes.axvspan(500, 1500, color="0.93")
        axes.set(title=f"coherence {coherence:.1%}", xlabel="time (ms)")
    panels[0].set(ylabel="rate (Hz)")
    panels[0].legend(frameon=False, loc="upper left")
    figure.savefig("decision_circuit.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
