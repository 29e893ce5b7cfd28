"""experiment=table beside scikit-learn on the same splits: tables.py FOLDER FIRST_SEED [NAME ...]

FOLDER holds letter.csv, heart.csv, titanic.csv and ecoli.data; docs/results.md says where they are
from. The references get spikerl's columns, standardised, and its training rows.
"""

import statistics
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler

from benchmarks.learning.seeds import train_all

LABELS = {"letter": "letter", "heart": "AHD", "titanic": "Survived"}
BUILT_IN = {
    "iris": {},
    "wine": {},
    "breast_cancer": {},
    "digits": {},
    "diabetes": {"scaled": False},
}
# Rows, columns, and the class of each row x of normal numbers. Columns it ignores are a nuisance.
FORMULAS = {
    "plane": (120, 8, lambda x: x[0] - x[1] + x[2] / 2 > 0),
    "saddle": (800, 6, lambda x: x[0] * x[1] > 0),
    "rings": (4000, 12, lambda x: np.digitize(np.hypot(x[0], x[1]), [0.9, 1.5])),
    "waves": (2000, 10, lambda x: x[1] > np.sin(2.5 * x[0])),
    "bowl": (8000, 16, lambda x: np.digitize(x[0] ** 2 + x[1] * x[2] - x[3], [0, 1.5])),
}


# The same for a quantity, and the deviation of its noise.
QUANTITIES = {
    "slope": (200, 6, lambda x: x[0] - 2 * x[1] + x[2] / 2, 0.2),
    "ripple": (1000, 8, lambda x: np.sin(2 * x[0]) + x[1] * x[2] + x[3], 0.3),
}


def tables(folder, scratch):
    found = {name: (Path(folder, f"{name}.csv"), label) for name, label in LABELS.items()}
    frames = {
        name: getattr(datasets, f"load_{name}")(as_frame=True, **options).frame
        for name, options in BUILT_IN.items()
    }
    for name, (rows, columns, formula) in FORMULAS.items():
        x = np.random.default_rng(rows).normal(size=(rows, columns))
        frames[name] = pd.DataFrame(x).add_prefix("x").assign(target=1 * formula(x.T))
    for name, (rows, columns, formula, noise) in QUANTITIES.items():
        *x, error = np.random.default_rng(rows).normal(size=(columns + 1, rows))
        frames[name] = pd.DataFrame(np.transpose(x)).add_prefix("x")
        frames[name]["target"] = formula(x) + noise * error
    if Path(folder, "ecoli.data").exists():
        ecoli = pd.read_csv(Path(folder, "ecoli.data"), sep=r"\s+", header=None).add_prefix("x")
        ecoli = ecoli.iloc[:, 1:].rename(columns={"x8": "target"})
        frames["ecoli"] = ecoli[ecoli.groupby("target").target.transform("size") >= 10]
    for name, frame in frames.items():
        found[name] = Path(scratch, f"{name}.csv"), "target"
        frame.to_csv(found[name][0], index=False)
    return found


def references(run, path, label, seed):
    frame = pd.read_csv(path)
    split = pd.read_csv(run.folder / "split.csv").split
    train = split == "train"
    test = split == "test"
    used = frame[[feature["name"] for feature in run._stored["table"]["features"]]]
    columns = pd.get_dummies(used, dtype=float)
    columns = columns.fillna(columns[train].mean())
    x = StandardScaler().fit(columns[train]).transform(columns)
    y = frame[label]
    models = [
        MLPClassifier(100, max_iter=1000, random_state=seed),
        LogisticRegression(max_iter=5000),
    ]
    with warnings.catch_warnings(action="ignore"):
        models = [RidgeCV(np.logspace(-3, 3, 13))] if "r2" in run.summary else models
        return [model.fit(x[train], y[train]).score(x[test], y[test]) for model in models]


def compare(job):
    import spikerl

    path, label, seed, *overrides = job
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        run = spikerl.fit(
            "experiment=table",
            f"task.path={path}",
            f"task.label={label}",
            f"seed={seed}",
            f"hydra.run.dir={folder}",
            *overrides,
            progress=False,
        )
        seconds = time.process_time() - started
        score = run.summary.get("r2")
        return seconds, run.summary.get("accuracy", score), *references(run, path, label, seed)


if __name__ == "__main__":
    first = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    print("| mean (worst seed) | seeds | spikerl | perceptron | linear | longest run (s) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        found = tables(sys.argv[1], scratch)
        for name in sys.argv[3:] or found:
            table = found[name]
            seeds = range(first, first + (2 if name in ("letter", "bowl", "rings") else 4))
            results = train_all([(*table, seed, "threads=1") for seed in seeds], compare)
            seconds, *scores = zip(*results, strict=True)
            form = ".3f" if name in ("diabetes", *QUANTITIES) else ".1%"
            cells = [f"{statistics.mean(each):{form}} ({min(each):{form}})" for each in scores]
            cells[1:1] = [""] * (3 - len(cells))
            print(
                f"| {name} | {len(seconds)} | {' | '.join(cells)} | {max(seconds):.0f} |",
                flush=True,
            )
