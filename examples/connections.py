"""Mean weights between the groups of order XOR: python examples/connections.py WEIGHTS.npz ..."""

import sys

import numpy as np

files = [np.load(path) for path in sys.argv[1:]]
inputs, recurrent = (np.stack([file[name] for file in files]) for name in ("input", "recurrent"))
groups = {1: slice(0, 5), 2: slice(5, 10), 3: slice(10, 15)}
for a, b in ((1, 2), (2, 3), (1, 3)):
    both_ways = recurrent[:, groups[a], groups[b]] + recurrent[:, groups[b], groups[a]]
    print(f"between groups {a} and {b}: {both_ways.mean() / 2:.3f} mS/cm²")
for number, group in groups.items():
    print(f"inputs to group {number}: {np.abs(inputs[:, group]).mean():.2f} in magnitude")
