"""Reading and encoding a table of numbers, beside numpy.loadtxt. Each is timed in a new process."""

import json
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.measuring import measure, peak_megabytes

FORMS = {"6 decimals": "%.6f", "all digits": "%.18e", "pixels": "%d"}
CASES = [
    *((100_000, 50, form) for form in FORMS),
    *((5_000, 784, form) for form in FORMS),
    (10_000, 50, "6 decimals"),
    (1_000_000, 50, "6 decimals"),
    (5_000, 7_840, "6 decimals"),
]


def timed(what, path):
    """Seconds, and the MB by which the peak memory rose."""
    from spikerl.tasks.supervised.table import TableTask

    logging.disable(logging.WARNING)
    readers = {
        "loadtxt": lambda path: np.loadtxt(path, delimiter=",", skiprows=1),
        "spikerl": lambda path: TableTask.from_keys(path, "label"),
        "whitened": lambda path: TableTask.from_keys(path, "label", whitening=0.25),
    }
    readers[what](str(Path(path).with_name("small.csv")))  # loads the libraries' code
    before = peak_megabytes(field="VmRSS")
    started = time.perf_counter()
    readers[what](path)
    return time.perf_counter() - started, peak_megabytes() - before


def write(path, rows, columns, form):
    rng = np.random.default_rng(0)
    with path.open("w") as stream:
        print("label", *(f"x{k}" for k in range(columns)), sep=",", file=stream)
        for _ in range(10):
            values = rng.normal(size=(rows // 10, columns)) * (80 if form == "pixels" else 1)
            values = values.clip(0, 255) if form == "pixels" else values
            table = np.column_stack([rng.integers(3, size=rows // 10), values])
            np.savetxt(stream, table, ["%d", *[FORMS[form]] * columns], ",")


if sys.argv[1:]:
    print(json.dumps(timed(*sys.argv[1:])))
else:
    print("| rows × columns | numbers | loadtxt (s) | spikerl (s) | memory | with whitening (s) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, "small.csv"), 100, 3, "6 decimals")
        for rows, columns, form in CASES:
            write(path := Path(folder, "table.csv"), rows, columns, form)
            # The quicker of two, as single timings swing by more than whitening costs.
            (theirs, _), (ours, megabytes), (whitened, _) = (
                min(
                    measure(sys.executable, "speed.reading", what, path, OMP_NUM_THREADS="1")
                    for _ in range(2)
                )
                for what in ("loadtxt", "spikerl", "whitened")
            )
            print(
                f"| {rows:,} × {columns:,} | {form} | {theirs:.2f} | {ours:.2f} "
                f"({ours / theirs:.1f}×) | {megabytes / (rows * columns * 8e-6):.1f}× | "
                f"{whitened:.2f} |",
                flush=True,
            )
