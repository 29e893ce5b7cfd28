"""Targets for experiment=spike_trains and experiment=trajectory: make_targets.py KIND FILE [SEED]

trains, four: 32 neurons with 10 random spikes each in 1 s, in one pattern or in four.
picture: a raster that spells a word. sines, stroke, strokes: paths in one and two dimensions.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont


def trains(rng, patterns=1, neurons=32, spikes=10, gap=20):
    """Uniform from 20 to 980 ms, with at least `gap` ms between a neuron's spikes."""
    yield "pattern", "neuron", "time_ms"
    for pattern, neuron in np.ndindex(patterns, neurons):
        times = np.sort(rng.uniform(20, 980 - gap * (spikes - 1), spikes)) + gap * np.arange(spikes)
        yield from ((pattern, neuron, round(time, 2)) for time in times)


def picture(rng, word="spikerl", neurons=100, duration=1500, gap=16):
    """Within the letters, each neuron fires every `gap` ms."""
    image = Image.new("1", (2000, 800))
    ImageDraw.Draw(image).text((50, 50), word, 1, ImageFont.load_default(500), stroke_width=11)
    ink = np.array(image.crop(image.getbbox()).resize((duration - 60, neurons)))[::-1]
    yield "neuron", "time_ms"
    for neuron, row in enumerate(ink):
        times = np.arange(rng.integers(gap), len(row), gap)
        yield from ((neuron, 30 + time) for time in times[row[times]])


def waves(rng, frequencies):
    """A sum of sines over 1 s, with these Hz and random sizes and phases."""
    seconds = np.linspace(0, 1, 201)[:, None]
    sizes, phases = (rng.uniform(*ends, len(frequencies)) for ends in ((0.5, 2), (0, 2 * np.pi)))
    return np.sin(2 * np.pi * seconds * frequencies + phases) @ sizes


def sines(rng):
    yield "time_ms", "y"
    yield from zip(range(0, 1001, 5), waves(rng, [1, 2, 3, 5]).round(4), strict=True)


def strokes(rng, patterns=3):
    """Loops that move to the right, as handwriting does, in mm on a page."""
    yield "pattern", "time_ms", "x_mm", "y_mm"
    for pattern in range(patterns):
        x = 120 + np.linspace(0, 20, 201) + 2 * waves(rng, [2, 3])
        y = 80 + 3 * waves(rng, [1, 2, 3])
        yield from zip([pattern] * 201, range(0, 1001, 5), x.round(3), y.round(3), strict=True)


KINDS = {"trains": trains, "picture": picture, "sines": sines, "strokes": strokes}
KINDS.update(four=lambda rng: trains(rng, 4), stroke=lambda rng: strokes(rng, 1))


def main(kind, path, seed=0):
    with Path(path).open("w", newline="") as stream:
        csv.writer(stream).writerows(KINDS[kind](np.random.default_rng(int(seed))))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 2 and sys.argv[1] in KINDS else sys.exit(__doc__)
