"""spikerl beside Brian2 and JAX on the same work and cores: compare.py PEERS_PYTHON."""

import statistics
import sys
import tempfile

import numpy as np

from benchmarks.measuring import CORES, measure
from benchmarks.speed.workload import BATCH, differences

AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
FUSED = {
    "fused": ((BATCH, CORES), {}),
    "fused, batch 32": ((32, CORES), {}),
    "fused, one core": ((BATCH, 1), {}),
    "fused, AVX2 only": ((BATCH, CORES), AVX2),
}
OTHERS = {
    "torch, compiled": (sys.executable, "speed.with_spikerl", "compiled", BATCH, CORES),
    "torch, eager": (sys.executable, "speed.with_spikerl", "eager", BATCH, CORES),
    "Brian2": (sys.argv[1], "peers.with_brian2", "float32", CORES),
    "JAX": (sys.argv[1], "peers.with_jax", CORES, 5),
}


def check_agreement(name, record, reference):
    """The mean difference in first spikes, if that and all else is within sampling error."""
    if found := differences(record["work"], reference["work"]):
        sys.exit(f"{name} did other work: it differs in {', '.join(found)}.")
    return abs(np.subtract(*(r["work"]["first spikes"][0] for r in (record, reference)))).mean()


rounds = {name: [] for name in FUSED}
records = {}
# Empty caches, so that each first round includes its compilation.
with tempfile.TemporaryDirectory() as cache:
    caches = {"NUMBA_CACHE_DIR": cache, "TORCHINDUCTOR_CACHE_DIR": cache}
    for index, (other, line) in enumerate(OTHERS.items()):
        # Fused is measured in between the others, so that a machine's slow spells hit both.
        for name, (arguments, settings) in FUSED.items() if index != 1 else ():
            rounds[name].append(
                measure(
                    sys.executable, "speed.with_spikerl", "fused", *arguments, **caches, **settings
                )
            )
        records[other] = measure(*line, **caches)
for name, runs in rounds.items():
    records[name] = {**runs[-1], "compile": runs[0]["compile"]}
    records[name]["speed"] = statistics.median(run["speed"] for run in runs)

print(
    f"| {CORES} cores | episodes/s | fused is faster by | compile (s) | peak MB | spikes off (ms) |"
)
print("|---|---|---|---|---|---|")
for name in (*FUSED, *OTHERS):
    record = records[name]
    fused = records["fused"]
    gap = "" if "32" in name else f"{check_agreement(name, record, fused):.3f}"  # too few to tell
    print(
        f"| {name} | {record['speed']:,.0f} | {fused['speed'] / record['speed']:.2f} | "
        f"{record['compile']:.0f} | {record['megabytes']:.0f} | {gap} |"
    )
