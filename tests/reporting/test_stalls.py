"""What a run says when it does not learn."""

import re

import pytest
from conftest import command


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
