"""experiment=table beside logistic regression on the same splits: tables.py FOLDER."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits, load_iris
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def baseline(data, run):
    split = np.loadtxt(run / "split.csv", str, delimiter=",", skiprows=1)[:, 1]
    train, test = split == "train", split == "test"
    model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=5000))
    return model.fit(data.data[train], data.target[train]).score(data.data[test], data.target[test])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name, data in (("iris", load_iris()), ("digits", load_digits())):
        table, sweep = folder / f"{name}.csv", folder / name
        rows = [[*x, data.target_names[y]] for x, y in zip(data.data, data.target, strict=True)]
        np.savetxt(table, [[*data.feature_names, "label"], *rows], "%s", delimiter=",")
        task = ["experiment=table", f"task.path={table}", "task.label=label"]
        line = [sys.executable, "-m", "spikerl.train", "-m", "seed=0,1,2", *task]
        subprocess.run([*line, f"hydra.sweep.dir={sweep}"], check=True, stdout=subprocess.DEVNULL)
        runs = [sweep / str(seed) for seed in range(3)]
        ours = np.mean([json.loads((run / "summary.json").read_text())["accuracy"] for run in runs])
        theirs = np.mean([baseline(data, run) for run in runs])
        print(f"{name}: spikerl {ours:.1%}, logistic regression {theirs:.1%}")
