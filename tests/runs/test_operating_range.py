"""What a run says of its rates and voltages."""

import logging

import pytest
from conftest import REFERENCE, XOR, command

import spikerl
from spikerl.runs.operating_range import log_range


def test_the_default_is_plausible_and_plain_currents_are_told_how_to_be(default_run, tmp_path):
    assert default_run.summary["operating_range"]["lowest_mv"] > -91
    assert "not plausible" not in default_run.output
    plain = command("train", tmp_path, "sim.current_reversal=null", "train.episodes=64")
    assert plain.summary["operating_range"]["lowest_mv"] < -100
    assert "train with sim.current_reversal=-90" in plain.output


def test_a_network_and_its_weights_keep_the_reversal_that_they_were_trained_with(default_run):
    run = spikerl.load_run(default_run.folder)
    loaded = spikerl.Network(2, 15)
    spikerl.load_weights(loaded, default_run.folder / "weights.npz")

    def lowest(network, **options):
        simulator = spikerl.Simulator(noise_intensity=0.0, **options)
        return simulator.run(network, XOR, record=spikerl.Record()).recorded["v"].min() - 65

    assert lowest(run.network) == lowest(loaded) == lowest(loaded, current_reversal=-90.0) > -90
    assert lowest(loaded, current_reversal=None) < -100


def test_a_recipe_takes_the_reversal_of_its_weights_unless_one_is_given(default_run):
    def reversal(*keys):
        return spikerl.recipe(*keys).simulator.current_reversal

    bounded = f"network.weights='{default_run.folder / 'weights.npz'}'"
    assert reversal(bounded, "experiment=paper") == -90
    assert reversal(bounded, "sim.current_reversal=null") is None
    assert reversal(f"network.weights={REFERENCE / 'trained.npz'}") is None
    assert reversal("experiment=paper") is reversal("neuron=lif") is None


@pytest.mark.parametrize(("rate", "level"), [(20.0, logging.INFO), (150.0, logging.WARNING)])
def test_a_long_trial_warns_of_a_rate_that_cells_do_not_keep_up(caplog, rate, level):
    found = {"duration_ms": 1000.0, "mean_rate_hz": rate, "rate_by_population_hz": {"all": rate}}
    found.update(lowest_mv=-80.0, highest_mv=40.0, interval_cv=0.5)
    with caplog.at_level(logging.INFO):
        log_range({"operating_range": found}, spikerl.Simulator())
    assert [record.levelno for record in caplog.records] == [level]
    assert ("seldom keep up 150 Hz" in caplog.text) == (level == logging.WARNING)


@pytest.mark.parametrize("reversal", [None, -90.0])
def test_a_reversal_is_advised_only_where_there_is_none(caplog, reversal):
    found = {"duration_ms": 1000.0, "mean_rate_hz": 20.0, "rate_by_population_hz": {"all": 20.0}}
    found.update(lowest_mv=-120.0, highest_mv=40.0, interval_cv=0.5)
    log_range({"operating_range": found}, spikerl.Simulator(current_reversal=reversal))
    assert "not plausible" in caplog.text
    assert ("sim.current_reversal=-90" in caplog.text) == (reversal is None)
