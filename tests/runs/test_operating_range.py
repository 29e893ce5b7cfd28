"""What a run says of its rates and voltages."""

import logging

import pytest
from conftest import command

from spikerl.runs.operating_range import log_range


def test_the_default_is_told_how_to_stay_plausible_and_that_works(default_run, tmp_path):
    assert default_run.summary["operating_range"]["lowest_mv"] < -100
    advice = default_run.output.partition("train with ")[2].partition(".\n")[0]
    bounded = command("train", tmp_path, advice)
    assert bounded.summary["operating_range"]["lowest_mv"] > -91
    assert bounded.summary["error"] < 0.005
    assert "not plausible" not in bounded.output


@pytest.mark.parametrize(("rate", "level"), [(20.0, logging.INFO), (150.0, logging.WARNING)])
def test_a_long_trial_warns_of_a_rate_that_cells_do_not_keep_up(caplog, rate, level):
    found = {"duration_ms": 1000.0, "mean_rate_hz": rate, "rate_by_population_hz": {"all": rate}}
    found.update(lowest_mv=-80.0, highest_mv=40.0, interval_cv=0.5)
    with caplog.at_level(logging.INFO):
        log_range({"operating_range": found})
    assert [record.levelno for record in caplog.records] == [level]
    assert ("seldom keep up 150 Hz" in caplog.text) == (level == logging.WARNING)
