"""The Yin-Yang data set."""

import numpy as np
import pytest
from conftest import command

from spikerl.tasks.supervised import yin_yang


def test_yin_yang_has_the_published_splits():
    counts = {"train": [1681, 1702, 1617], "validation": [316, 336, 348], "test": [350, 316, 334]}
    for name, expected in counts.items():
        assert yin_yang.generate(*yin_yang.PUBLISHED[name])[1].bincount().tolist() == expected
    points, labels = yin_yang.generate(1, 42)
    assert (points.tolist(), labels.tolist()) == ([[0.6803075385877797, 0.450499251969543]], [2])


@pytest.mark.long
def test_yin_yang_soon_beats_a_shallow_network(tmp_path):
    summary = command(
        "train", tmp_path, "experiment=yin_yang", "train.episodes=2e5", figures=True
    ).summary
    assert summary["accuracy"] > 0.75
    assert np.trace(summary["confusion"]) == round(1000 * summary["accuracy"])
    assert (tmp_path / "figures" / "decision_regions.png").exists()
