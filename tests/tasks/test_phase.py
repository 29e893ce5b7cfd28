import math

import pytest
import torch
from conftest import command
from hypothesis import given
from hypothesis import strategies as st

import spikerl


def errors(first, second):
    task, times = spikerl.PhaseXOR(group_size=1), torch.stack([first, second]).expand(4, 2, -1)
    return task.score(
        task.sample(0, 4, None), spikerl.Rollout(times, 2, 0.04, 100.0)
    ).error.tolist()


@given(lag=st.floats(0, 1), period=st.floats(9, 16))
def test_error_of_a_constant_lag_has_its_closed_form(lag, period):
    train = torch.arange(14) * period
    in_phase, antiphase = 1 - abs(math.cos(math.pi * lag)), 1 - abs(math.sin(math.pi * lag))
    expected = [in_phase, antiphase, antiphase, in_phase]
    assert errors(train, train + lag * period) == pytest.approx(expected, abs=1e-4)


def test_a_neuron_without_a_phase_adds_zero():
    train, silent = torch.arange(10) * 12.0, torch.full((10,), math.inf)
    assert errors(train, silent) == pytest.approx([0.5] * 4)
    assert errors(silent, silent) == [1] * 4


@pytest.mark.long
def test_phase_xor_learns_and_draws_its_phase_difference(tmp_path):
    options = ["experiment=phase_xor", "train.episodes=12000", "evaluation.episodes=40"]
    summary = command("train", tmp_path, *options, figures=True).summary
    assert summary["error"] < 0.2 and 0 < summary["error_doubled"] < 1
    assert (tmp_path / "figures" / "phase_difference.png").exists()
