"""experiment=images with no overrides, each run on one core: images.py PATH:SEED ..."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import CORES


def row(job, scratch):
    path, _, seed = job.rpartition(":")
    folder = Path(tempfile.mkdtemp(dir=scratch))
    options = [f"task.path={path}", f"seed={seed}", "threads=1", f"hydra.run.dir={folder}"]
    started = time.perf_counter()
    line = [sys.executable, "-m", "spikerl.train", "experiment=images", *options]
    _, status, usage = os.wait4(subprocess.Popen(line, stdout=sys.stderr).pid, 0)
    if status:
        sys.exit(f"The run of {job} failed.")
    seconds = time.perf_counter() - started
    summary = json.loads((folder / "summary.json").read_text())
    # Start-up and the figures count towards the time to 95% too.
    elapsed = seconds - summary["episodes"] / summary["episodes_per_second"]
    before = 0
    reached = []
    for logged in csv.DictReader((folder / "history.csv").read_text().splitlines()):
        elapsed += (float(logged["episodes"]) - before) / float(logged["train/episodes_per_second"])
        before = float(logged["episodes"])
        reached += [f"{elapsed:.0f}"] * (float(logged["validation/accuracy"] or 0) >= 0.95)
    return (
        f"| {Path(path).name} | {seed} | {summary['accuracy']:.2%} | {[*reached, '–'][0]} | "
        f"{seconds:.0f} | {usage.ru_maxrss / 1024:,.0f} | {summary['decision_time_ms']:.2f} | "
        f"{summary['spikes_per_decision']:.0f} |"
    )


print("| set | seed | test accuracy | s to 95% | s in all | peak MB | ms to decide | spikes |")
print("|---|---|---|---|---|---|---|---|")
with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(CORES) as pool:
    for text in pool.map(lambda job: row(job, scratch), sys.argv[1:]):
        print(text, flush=True)
