"""What all benchmarks share. The peers import it too, so it needs no other package."""

import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORES = len(os.sched_getaffinity(0))


def peak_megabytes(pid="self", field="VmHWM"):
    """On Linux. Not getrusage's, which starts from the peak of the parent process."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def measure(python, module, *arguments, **environment):
    """Run a module, such as peers.with_jax, in a process of its own, and read what it prints."""
    line = [python, "-m", f"benchmarks.{module}", *map(str, arguments)]
    output = subprocess.run(line, env=os.environ | environment, stdout=subprocess.PIPE, check=True)
    return json.loads(output.stdout.splitlines()[-1])
