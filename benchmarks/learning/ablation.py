"""What each part of the rule is worth, by switching it off: ablation.py letter.csv [SEED]."""

import sys

from benchmarks.learning.seeds import train_all

SHORT = [
    "experiment=table",
    "optimizer.shrinkage=0",
    "task.jitter_knee=null",
    "task.label=letter",
    "network.hidden=100",
    "train.episodes=1.5e6",
]
PARTS = {
    "quiet outputs": "network.output_noise=1",
    "no direct inputs": "network.output_inputs=all",
    "gating": "train.gate=false",
    "decorrelation": "optimizer.decorrelation=null",
    "whitening": "task.whitening=0",
    "drawing hard samples more often": "task.least_priority=1",
}

if __name__ == "__main__":
    cases = {"nothing": [], **{f"{part} (`{key}`)": [key] for part, key in PARTS.items()}}
    cases["the first four together"] = list(PARTS.values())[:4]
    common = [*SHORT, f"task.path={sys.argv[1]}", f"seed={sys.argv[2] if sys.argv[2:] else 0}"]
    print("| switched off | test accuracy |\n|---|---|")
    for case, result in zip(
        cases, train_all([common + keys for keys in cases.values()]), strict=True
    ):
        print(f"| {case} | {result['accuracy']:.1%} |")
