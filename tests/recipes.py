"""A small case of every recipe. DATA stands for the folder that `write_data` fills."""

from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
SEEDS = f"experiment=table task.path={ROOT}/examples/seeds.csv"
SMALL = "network.hidden=6 train.batch_size=32"
TRIALS = "experiment=trials task.path=DATA/trials.npz task.step=50 neuron=lif train.batch_size=16"
MEMORY = "task.shortest_delay=2 task.longest_delay=6 populations.memory.size=6 train.batch_size=16"
RECIPES = {
    "default": "train.batch_size=32",
    "paper": "experiment=paper reward.window=2",
    "phase_xor": "experiment=phase_xor sim.duration=70 train.batch_size=16",
    "yin_yang": f"experiment=yin_yang {SMALL}",
    "table": f"{SEEDS} task.label=variety {SMALL}",
    "quantity": f"{SEEDS} task.label=length_mm {SMALL}",
    "timing": f"experiment=timing task.path={ROOT}/examples/xor_timing.csv train.batch_size=32",
    "images": f"experiment=images task.path=DATA/images.npz task.components=8 {SMALL}",
    "series": f"experiment=series task.path=DATA/series.npz {SMALL}",
    "spikes": f"experiment=spikes task.path=DATA/spikes.csv {SMALL}",
    "match_to_sample": f"experiment=match_to_sample {MEMORY}",
    "evidence": f"experiment=evidence {MEMORY}",
    "control": f"experiment=control {SMALL}",
    "agent": "experiment=agent neuron=lif network.hidden=6 task.episode_steps=4 train.batch_size=8",
    "spike_trains": "experiment=spike_trains task.path=DATA/trains.csv task.input_count=40",
    "trajectory": "experiment=trajectory task.path=DATA/path.csv task.input_count=40",
    "conditioning": "experiment=conditioning task.cells=12 task.baseline=1 task.phase=4",
    "trials": f"{TRIALS} network.hidden=8",
    "delayed_response": f"experiment=delayed_response task.distractors=1 task.delay=600 {SMALL}",
    "dale": f"{TRIALS} circuit=dale populations.excitatory.size=8 populations.inhibitory.size=2",
}


def write_data(folder):
    rng = np.random.default_rng(0)
    labels = (np.arange(60) % 3 == 0).astype(int)
    images = rng.integers(0, 120, (60, 10, 10)) + 60 * labels[:, None, None]
    np.savez(folder / "images.npz", x=images.astype(np.uint8), y=labels)
    series = rng.normal(size=(60, 10, 2)) + labels[:, None, None]
    np.savez(folder / "series.npz", x=series, y=labels)
    rows = [f"{k},{labels[k]},{c},{rng.uniform(0, 40):.1f}" for k in range(60) for c in range(4)]
    (folder / "spikes.csv").write_text("\n".join(["sample,label,channel,time_ms", *rows]))
    (folder / "trains.csv").write_text("neuron,time_ms\n0,25\n0,60\n1,40\n")
    (folder / "path.csv").write_text("time_ms,x\n0,0\n20,1\n40,0\n")
    x = np.zeros((20, 4, 3))
    y = np.zeros((20, 4), int)
    x[:, :2, 0] = 1
    x[np.arange(20), 0, 1 + labels[:20]] = 1
    y[:, 2:] = 1 + labels[:20, None]
    np.savez(folder / "trials.npz", x=x, y=y)
    return folder
