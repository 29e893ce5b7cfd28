"""Short runs, exported and run in Brian2, beside `evaluate`: exports.py PEERS_PYTHON [NAME…]

It fails unless all have the same spikes within 0.05 ms.
"""

import logging
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import spikerl
from benchmarks.recipes import ROOT, SEEDS, write_data
from spikerl.config.composing import compose_job
from spikerl.runs.evaluation import evaluate
from spikerl.runs.exporting import export

LONG = "sim.duration=60 train.episodes=64"
OWN = "neuron=custom neuron._target_=examples/izhikevich.py:Izhikevich"
GROUP = "+populations.{}={{{}}}".format
CASES = {
    "default": "train.episodes=2e4",
    "paper": "experiment=paper train.episodes=64",
    "damped": "neuron=cortical sim.damped=true sim.dt=0.2 train.episodes=64",
    "euler": "integrator=euler neuron=fhn train.episodes=64",
    "integrators": f"neuron=lif synapse=current network.inhibitory=2 network.delay=[0.1,3] {LONG}",
    "adex": f"neuron=adex synapse=exponential sim.response_start=1.5 noise.tau=1 {LONG}",
    "own": f"{OWN} synapse=custom synapse._target_=examples/depressing.py:Depressing {LONG}",
    "nmda": f"neuron=wang_buzsaki synapse=nmda "
    f"+stimuli.a={{neurons:[0,4],amplitude:3,start:7.3}} {LONG}",
    "gap": f"neuron=pospischil neuron.kind=low_threshold synapse=gap "
    f"learn=[weights,neuron.g_t] {LONG}",
    "varied": f"neuron=cortical {GROUP('a', 'constants:{g_k:[4,7],threshold:[-20,0]}')} "
    f"{GROUP('b', 'size:4,neuron:lif,initial:{v:[0,9]},constants:{refractory:[1,4]}')} {LONG}",
    "circuit": "experiment=circuit learn=[weights,delays,neuron.g_k] "
    "--config-dir=examples/configs train.episodes=2e3",
    "table": f"{SEEDS} task.label=variety train.episodes=2e4",
    "series": "experiment=series task.path=DATA/series.npz train.episodes=5e3",
    "spikes": "experiment=spikes task.path=DATA/spikes.csv "
    "learn=[weights,delays] train.episodes=5e3",
    "memory": "experiment=match_to_sample train.episodes=2e3",
    "uneven trials": "experiment=neurogym task.env=GoNogo neuron=lif network.hidden=4 "
    "+task.options={timing:{stimulus:100,delay:[100,300],decision:100}} train.episodes=64 "
    "evaluation.episodes=129",
    "cartpole": "experiment=cartpole task.steps=5e3",
    "spike trains": "experiment=spike_trains task.path=examples/five_spikes.csv neuron=cortical",
    "trajectory": "experiment=trajectory task.path=examples/loop.csv train.episodes=500",
}


def difference(python, overrides, folder):
    """The spikes of both, and their largest difference in ms."""
    spikerl.fit("evaluation.episodes=8", *overrides, f"hydra.run.dir={folder}", progress=False)
    again = f"run={folder}", "trust=true"
    job = compose_job([*again, "evaluation.noise=false", f"hydra.run.dir={folder / 'again'}"])
    job.folder.mkdir()
    evaluate(replace(job, progress=False))
    script = export(again, "brian2")[-1]
    for options in (["--noise", "--episodes=1"], []):
        subprocess.run(
            [python, script, *options], cwd=folder, check=True, stdout=subprocess.DEVNULL
        )
    tables = [
        np.loadtxt(x / "spikes.csv", delimiter=",", skiprows=1) for x in (folder / "again", folder)
    ]
    ours, theirs = tables
    return (
        len(ours),
        len(theirs),
        abs(ours - theirs).max() if ours.shape == theirs.shape else np.inf,
    )


def main(python, *names):
    logging.disable(logging.WARNING)
    python = os.path.abspath(python)  # noqa: PTH100 (a venv's Python is a link)
    worst = 0
    os.chdir(ROOT)
    with tempfile.TemporaryDirectory() as folder:
        write_data(Path(folder))
        for name in names or CASES:
            overrides = CASES[name].replace("DATA", folder).split()
            ours, theirs, apart = difference(python, overrides, Path(folder, name))
            print(f"{name}: {ours} and {theirs} spikes, within {apart:.2g} ms", flush=True)
            worst = max(worst, apart)
    sys.exit(bool(worst > 0.05))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
