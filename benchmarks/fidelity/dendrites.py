"""Dendrites beside NEURON: dendrites.py PEERS_PYTHON pyr_4_sym.cell.nml L5PC.cell.nml SWC

The first cell is in LEMSexamples/morphologies of github.com/NeuroML/NeuroML2, and the second in
github.com/OpenSourceBrain/L5bPyrCellHayEtAl2011. It fails if a difference is beyond its limit.
"""

import sys
from dataclasses import dataclass

import numpy as np
import torch

import spikerl
from benchmarks.measuring import measure

# The ms that the sources publish for NEURON. Of Hay's 27, these are the first six and the last two.
PYRAMIDAL = [134.24, 401.25]
HAY = [711.9, 720.2, 730.4, 745.6, 826.3, 928.8, 2602.7, 2680.9]


@dataclass(frozen=True)
class Sodium(spikerl.Channel):
    gates = {"m": 3, "h": 1}

    def m(self, v):
        return self.rates(1 / spikerl.exprel(-(v + 40) / 10), 4 * torch.exp(-(v + 65) / 18))

    def h(self, v):
        return self.rates(0.07 * torch.exp(-(v + 65) / 20), torch.sigmoid((v + 35) / 10))


@dataclass(frozen=True)
class Potassium(spikerl.Channel):
    gates = {"n": 4}

    def n(self, v):
        return self.rates(0.1 / spikerl.exprel(-(v + 55) / 10), 0.125 * torch.exp(-(v + 65) / 80))


def spikes(cell, current, start, stop, duration, site=None, dt=0.025):
    step = spikerl.Injection(None, cell.density(current, site), start=start, stop=stop, site=site)
    simulator = spikerl.Simulator(dt=dt, duration=duration, noise_intensity=0, stimuli=[step])
    return simulator.run(spikerl.Network(1, 1, 0, neuron=cell), [[0.0]]).spike_times[0, 0].numpy()


def active_cable():
    """Its first compartment counts the spikes, and the last of 201 gets the current."""
    length = 2000 / 201
    end = spikerl.Section("end", length, 2.0, compartments=1)
    rest = spikerl.Section("rest", 200 * length, 2.0, parent="end", compartments=200)
    channels = [Sodium(120.0, 50.0), Potassium(36.0, -77.0), spikerl.Channel(0.3, -54.3)]
    squid = spikerl.Cell(channels, threshold=0.0)
    cell = spikerl.CompartmentalCell(spikerl.Morphology([end, rest]), {"all": squid}, v_start=-65.0)
    return spikes(cell, 0.3, 1, 101, 100, site=200, dt=0.01)


def main(python, pyramidal, hay, swc):
    def neuron(*arguments):
        return measure(python, "peers.dendrites_with_neuron", *arguments)

    ours_of_hay = spikes(spikerl.load_neuroml(hay, 6.3), 0.793, 700, 2700, 3000)
    passive = spikerl.Cell([spikerl.Channel(0.05, -70.0)])
    traced = spikerl.CompartmentalCell(spikerl.load_swc(swc), {"all": passive})
    theirs = neuron("swc", swc)
    # Ours, theirs, the unit of their difference, and its limit.
    rows = {
        "an active cable's spikes, at dt 0.01": (
            active_cable(),
            neuron("cable")["spikes"],
            "ms",
            0.1,
        ),
        "the 9-segment cell's, beside the published": (
            spikes(spikerl.load_neuroml(pyramidal, 6.3), 0.2, 100, 600, 700),
            PYRAMIDAL,
            "%",
            0.5,
        ),
        "Hay's, beside the published": (np.delete(ours_of_hay, range(6, 25)), HAY, "%", 1.5),
        "Hay's, beside NEURON here": (ours_of_hay, neuron("hay", hay, 1, 1)["spikes"], "%", 1.5),
        "the SWC cell's area": ([traced.areas.sum()], [theirs["area"]], "%", 1),
        "its input resistance": ([traced.input_resistance()], [theirs["input_resistance"]], "%", 1),
    }
    print("| | values | largest difference |\n|---|---|---|")
    failed = False
    for name, (ours, reference, unit, limit) in rows.items():
        if len(ours) != len(reference):
            sys.exit(f"{name}: {len(ours)} spikes, and not {len(reference)}.")
        difference = abs(np.subtract(ours, reference)) * (
            1 if unit == "ms" else 100 / np.array(reference)
        )
        failed |= difference.max() > limit
        print(f"| {name} | {len(ours)} | {difference.max():.2g} {unit} |")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 5 else sys.exit(__doc__)
