"""experiment=images with no overrides, one run at a time on all cores: images.py PATH SEED ..."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

print(
    "| seed | test accuracy | s to 95% (validation) | s in all | peak MB | ms, spikes to decide |"
)
print("|---|---|---|---|---|---|")
for seed in sys.argv[2:]:
    folder = Path("outputs", f"images-{Path(sys.argv[1]).name}-{seed}")
    line = [sys.executable, "-m", "spikerl.train", "experiment=images", f"task.path={sys.argv[1]}"]
    started = time.perf_counter()
    process = subprocess.Popen(
        [*line, f"seed={seed}", f"hydra.run.dir={folder}"], stdout=sys.stderr
    )
    _, status, usage = os.wait4(process.pid, 0)
    seconds, summary = (
        time.perf_counter() - started,
        json.loads((folder / "summary.json").read_text()),
    )
    # Start-up and the figures count towards the time to 95% too.
    elapsed, before, reached = seconds - summary["episodes"] / summary["episodes_per_second"], 0, []
    for row in csv.DictReader((folder / "history.csv").read_text().splitlines()):
        elapsed += (float(row["episodes"]) - before) / float(row["train/episodes_per_second"])
        before = float(row["episodes"])
        reached += [f"{elapsed:.0f}"] * (float(row["validation/accuracy"] or 0) >= 0.95)
    print(
        f"| {seed} | {summary['accuracy']:.2%} | {[*reached, '–'][0]} | {seconds:.0f} | "
        f"{usage.ru_maxrss / 1024:,.0f} | {summary['decision_time_ms']:.2f}, "
        f"{summary['spikes_per_decision']:.0f} |",
        flush=True,
    )
