"""Memory and time on random spikes in the layout and size of the Heidelberg digits."""

import json
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from benchmarks.measuring import measure, peak_megabytes

CASES = [(8000, 700, 8000), (1000, 700, 8000), (1000, 700, 2000), (1000, 2800, 2000)]


def write(path, samples, channels, spikes):
    rng = np.random.default_rng(0)
    with h5py.File(path, "w") as file:
        times = file.create_dataset("spikes/times", (samples,), h5py.vlen_dtype(np.float16))
        units = file.create_dataset("spikes/units", (samples,), h5py.vlen_dtype(np.uint16))
        for sample in range(samples):
            times[sample] = np.sort(rng.random(spikes))
            units[sample] = rng.integers(channels, size=spikes)
        file["labels"] = np.arange(samples) % 20


def train(path):
    import spikerl

    sizes = "network.hidden=96", "train.batch_size=512", "train.episodes=20480"
    options = f"task.path={path}", "train.keep_best=false", f"hydra.run.dir={path}.run"
    run = spikerl.fit("experiment=spikes", *sizes, *options, progress=False)
    return run.summary["episodes_per_second"], peak_megabytes()


if len(sys.argv) > 1:
    print(json.dumps(train(sys.argv[1])))
else:
    print("| samples | channels | spikes in each | episodes/s | peak MB |\n|---|---|---|---|---|")
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, "spikes.h5"), *case)
            cells = *case, *measure(sys.executable, "speed.many_spikes", path)
        print(f"| {' | '.join(f'{cell:,.0f}' for cell in cells)} |", flush=True)
