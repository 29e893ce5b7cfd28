"""Redraws the manual's pictures, but for paper.sh's and attractors.py's: figures.py [NAME ...]

A NAME is a tutorial or a picture. binding_ca1 is drawn only if CA1_SWC names Turner's cell n120.
A tutorial is followed as written, and shows PAGE_X.png for the
X.png that its code saved, or that its `run` drew.
"""

import contextlib
import os
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image
from sklearn.datasets import load_digits

import spikerl

ROOT = Path(__file__).resolve().parents[1]
LATE_CUE = "task.env=GoNogo", "task.steps=6e4", "task.episode_steps=32"
LATE_CUE += ("+task.env_kwargs.timing.fixation=500",)


def example(name, *arguments):
    runpy.run_path(f"{ROOT}/examples/{name}.py")["main"](*arguments)
    return f"{name}.png"


def of_run(file, experiment, *overrides, targets=None):
    if targets:
        example("make_targets", targets, "targets.csv")
        overrides = *overrides, "task.path=targets.csv"
    return spikerl.fit(f"experiment={experiment}", *overrides).folder / "figures" / file


def clamp():
    spikerl.current_clamp(spikerl.Pospischil("regular"), plot="clamp.png")
    return "clamp.png"


def agent_arm():
    """Two of a run's figures, side by side."""
    folder = of_run("paths.png", "agent", "neuron=lif", "task.env=arm").parent
    paths, game = (Image.open(folder / f"{name}.png") for name in ("paths", "one_game"))
    game.thumbnail((game.width, paths.height), Image.Resampling.LANCZOS)
    both = Image.new("RGB", (paths.width + game.width, paths.height))
    both.paste(paths)
    both.paste(game, (paths.width, 0))
    both.save("agent_arm.png")
    return "agent_arm.png"


def receptive_fields():
    digits = load_digits()
    np.savez("digits.npz", x=digits.images, y=digits.target)
    return of_run("receptive_fields.png", "images", "task.path=digits.npz")


PICTURES = {
    "agent_arm": agent_arm,
    "agent_critic": lambda: of_run("critic_errors.png", "agent", "neuron=lif", *LATE_CUE),
    "clamp": clamp,
    "conditioning": lambda: of_run("rates.png", "conditioning", "task.neurons=[3,7]"),
    "decision_circuit": lambda: example("decision_circuit"),
    "gamma_rhythm": lambda: example("gamma_rhythm"),
    "picture": lambda: of_run(
        "learning.gif", "spike_trains", "evaluation.animate=true", targets="picture"
    ),
    "receptive_fields": receptive_fields,
    "trajectory": lambda: of_run("trajectory.png", "trajectory", targets="strokes"),
    "yin_yang": lambda: of_run("decision_regions.png", "yin_yang"),
}
if CA1 := os.environ.get("CA1_SWC"):
    _ON_CA1 = "neuron=swc", f"neuron.path={Path(CA1).resolve()}", "seed=4101"
    PICTURES["binding_ca1"] = lambda: of_run("synapses_by_feature.png", "binding", *_ON_CA1)


def follow(page):
    """In the working folder. Returns the file for each picture that the page shows."""
    shutil.copytree(ROOT / "examples", "examples")
    text = page.read_text(encoding="utf-8")
    names = {"__name__": "__main__"}
    for file, code in re.findall(r'(?ms)^```python(?: title="(.*?)")?\n(.*?)^```', text):
        Path(file).write_text(code, encoding="utf-8") if file else exec(code, names)
    folder = names["run"].folder / "figures" if "run" in names else Path()
    pictures = re.findall(rf"tutorials/{page.stem}_(\w+\.png)", text)
    return {name: Path(name) if Path(name).exists() else folder / name for name in pictures}


if __name__ == "__main__":
    for stem in sys.argv[1:] or [*(x.stem for x in ROOT.glob("docs/tutorials/*.md")), *PICTURES]:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            if stem in PICTURES:
                path = Path(PICTURES[stem]())
                shutil.copy(path, ROOT / f"docs/figures/{stem}{path.suffix}")
                continue
            sys.path.insert(0, scratch)
            for name, path in follow(ROOT / f"docs/tutorials/{stem}.md").items():
                shutil.copy(path, ROOT / f"docs/figures/tutorials/{stem}_{name}")
