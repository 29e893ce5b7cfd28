"""A recipe's episodes a second, on one rank and on two: loop.py EPISODES OVERRIDE ...

Each rank has one thread. The command is stopped after so many episodes, so neither its start nor
its evaluation counts. Run from another checkout's folder, this file times that checkout.
"""

import csv
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 3
ROWS = 8  # of the history, of which the first two warm up


def speed(ranks, episodes, overrides):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        line = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={ranks}"]
        line += ["-m", "spikerl.train", *overrides, "threads=1", f"hydra.run.dir={folder}"]
        line += [f"train.log_every={episodes // ROWS}", f"train.checkpoint_every={episodes}"]
        with subprocess.Popen(line, stdout=output, stderr=output) as command:
            while len(rows := history(folder)) < ROWS:
                if command.poll() is not None:
                    output.seek(0)
                    sys.exit(f"The run ended before its {ROWS} rows of history:\n{output.read()}")
                time.sleep(0.5)
            command.terminate()
    return statistics.median(float(row["train/episodes_per_second"]) for row in rows[2:ROWS])


def history(folder):
    path = Path(folder, "history.csv")
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def main(episodes, *overrides):
    for _ in range(ROUNDS):
        one, two = (speed(ranks, int(episodes), overrides) for ranks in (1, 2))
        print(f"One rank: {one:,.0f}. Two: {two:,.0f}, or {two / one:.2f} times.", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
