"""Published cells beside their spike times: neuroml_cells.py WANG_BUZSAKI_CLONE POSPISCHIL_CLONE

The clones are of github.com/OpenSourceBrain/WangBuzsaki1996 and PospischilEtAl2008. The first
cell's times are its published ones, and the others' SciPy's. It fails unless, at dt 0.02 ms, each
spike is within 0.1 ms or 0.2%.
"""

import sys
from pathlib import Path

import numpy as np

import spikerl

# µA/cm², the step's start and end, the duration, and the spikes, in ms.
CELLS = {
    "WangBuzsaki": (2.0, 0, 100, 100, [8.901, *np.linspace(18.754, 97.311, 9)]),
    "RS": (2.59041, 300, 700, 1000, [320.55, 348.52, 387.97, 456.82, 592.42]),
    "FS": (3.54544, 300, 710, 1000, np.linspace(317.02, 700.26, 20)),
    "IB": (
        0.51808,
        500,
        1000,
        1000,
        [617.72, 624.63, 631.1, 637.79, 644.92, 652.68, 661.44, 672.13],
    ),
    "LTS": (0.51808, 400, 800, 1000, [431.42, 445.19, 517.33, 720.63]),
}


def main(*folders):
    print("| cell | largest miss in ms, at dt 0.04 | 0.02 | 0.01 |\n|---|---|---|---|")
    failed = False
    for name, (current, start, stop, duration, right) in CELLS.items():
        path = next(each for folder in folders for each in Path(folder).rglob(f"{name}.cell.nml"))
        network = spikerl.Network(1, 1, 0, neuron=spikerl.load_neuroml(path, 36))
        misses = []
        for dt in (0.04, 0.02, 0.01):
            stimuli = [spikerl.Injection(None, current, start=start, stop=stop)]
            simulator = spikerl.Simulator(
                dt=dt, duration=duration, noise_intensity=0, stimuli=stimuli
            )
            misses.append(abs(simulator.run(network, [[0.0]]).spike_times[0, 0].numpy() - right))
        failed |= (misses[1] > np.maximum(0.1, 0.002 * np.array(right))).any()
        print(f"| {name} |", *(f"{each.max():.2f} |" for each in misses))
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)
