"""What a run says when it does not learn."""

import re

import numpy as np
import pytest
from conftest import command

import spikerl
from spikerl.reporting.stalls import StallWatch


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["network.input_scale=0", "train.wake_rate=0"], "silent.*train.wake_rate"),
        (["network.bias=50"], "saturated.*network.bias"),
        (["reward=threshold", "reward.factor=0.01"], "no variance.*reward.factor"),
    ],
)
def test_a_stalled_run_says_what_it_sees(tmp_path, default_run, overrides, message):
    command("train", tmp_path, *overrides, "train.episodes=1500")
    assert re.search(message, (tmp_path / "train.log").read_text())
    assert "At episode" not in default_run.output


def test_a_silence_that_ends_is_said_to_have_ended_once():
    watch = StallWatch(spikerl.Simulator(), spikerl.OrderXOR())
    times = np.inf, np.inf, 4.0, 4.0
    said = [watch.check(np.full((600, 15), x), None, np.arange(600.0), False) for x in times]
    assert [len(each) for each in said] == [0, 1, 1, 0]
    assert said[2] == ["the outputs fire again."]
