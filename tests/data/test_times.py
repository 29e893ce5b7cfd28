"""Units, clocks and order, wherever times come in."""

import datetime

import neo
import numpy as np
import pytest
import quantities as pq
import torch

import spikerl

TRAINS = "experiment=spike_trains", "neuron=lif", "sim.dt=0.5"
UNITS = {
    "seconds": lambda ms: np.asarray(ms) / 1000 * pq.s,
    "each in seconds": lambda ms: [x / 1000 * pq.s for x in ms] if np.ndim(ms) else ms * pq.ms,
    "NumPy's durations": lambda ms: (np.asarray(ms) * 1000).astype("m8[us]"),
    "Python's": np.frompyfunc(lambda ms: datetime.timedelta(milliseconds=ms), 1, 1),
}
DOORS = {
    "steps": lambda t: spikerl.InputSteps(np.ones((1, 2, 1)), t([0, 20])).times[0, 1],
    "held": lambda t: spikerl.InputSteps(np.ones((1, 2, 1)), t(20)).times[0, 1],
    "their duration": lambda t: spikerl.InputSteps(np.ones((1, 2, 1)), 1, t(20)).duration,
    "spikes": lambda t: spikerl.InputSpikes.from_times([[t([20, 30])]]).time[0],
    "their decay": lambda t: spikerl.InputSpikes.from_times([[[1]]], tau=t(20)).tau,
    "events": lambda t: spikerl.InputSpikes([[0, 1]], [0], t([20]), [0], 0, 1, 1).time[0],
    "simulator": lambda t: spikerl.Simulator(duration=t(20)).duration,
    "injection": lambda t: spikerl.Injection(None, 1, start=t(20)).start,
    "waveform": lambda t: spikerl.Injection(None, 1, [(t(20), 1)]).levels(range(30), 1).argmax(),
    "record": lambda t: spikerl.Record(every=t(20)).every,
    "targets": lambda t: spikerl.Timing([[1.0]], [t([20, 30])]).targets[0, 0],
    "trains as currents": lambda t: (
        spikerl.spike_train_inputs([[t([20])]], spikerl.Simulator(dt=1, duration=30))[0, :, 0]
        .nonzero()
        .min()
    ),
}


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("door", DOORS)
def test_a_time_with_a_unit_is_converted(door, unit):
    assert float(DOORS[door](UNITS[unit])) == pytest.approx(20)


def test_a_unit_that_would_be_dropped_is_refused():
    with pytest.raises(spikerl.InputError, match="unit of time"):
        spikerl.InputSteps(np.ones((1, 2, 1)), 20 * pq.mV)
    with pytest.raises(spikerl.InputError, match="currents has a unit"):
        spikerl.current_clamp(spikerl.HodgkinHuxley(), [1, 2] * pq.nA)


def train(times, start=0, name=None):
    return neo.SpikeTrain(
        np.divide(times, 1000), units="s", t_start=start / 1000, t_stop=9, name=name
    )


def test_named_trains_keep_their_order_and_one_clock_also_in_predictions(fit):
    targets = [train([5040], 5020, "z"), train([5070], 5020, "a")]
    inputs = [train([5010, 5035], 5000, "y"), train([5060], 5000, "b")]
    keys = *TRAINS, "train.episodes=16", "network.input_scale=3"
    run = fit(*keys, task={"data": targets, "input_data": inputs}, progress=False)
    assert run.task.targets[0, :, 0].tolist() == pytest.approx([40, 70])
    _, channel, time = run.task.inputs.events()
    assert channel.tolist() == [0, 0, 1] and time.tolist() == pytest.approx([10, 35, 60])
    stored = spikerl.load_run(run.folder)
    taught, given = (stored.simulate(x, record=True).voltage for x in ([0], [inputs[::-1]]))
    torch.testing.assert_close(given, taught)


def test_a_clock_that_only_the_targets_have_is_warned_of(caplog):
    spikerl.recipe(*TRAINS, task={"data": [train([140], 100)], "input_data": [[5.0]]})
    assert "t_start of 100 ms" in caplog.text


def task_from(folder, text, *keys):
    (folder / "targets.csv").write_text(text)
    return spikerl.recipe(*(keys or TRAINS), f"task.path={folder / 'targets.csv'}").task


@pytest.mark.parametrize("column", ["trial", "Trial #", "sweep_id"])
def test_trials_are_patterns(column, tmp_path):
    task = task_from(tmp_path, f"{column},neuron,time_ms\n1,0,20\n1,0,50\n2,0,35\n")
    assert task.patterns == ["1", "2"] and task.targets[:, 0, 0].tolist() == [20, 35]


def test_columns_that_would_merge_trains_are_refused_or_named(tmp_path, caplog):
    with pytest.raises(spikerl.InputError, match="a pattern has several trials"):
        task_from(tmp_path, "pattern,trial,neuron,time_ms\na,1,0,20\na,2,0,50\n")
    task_from(tmp_path, "odour,neuron,time_ms\na,0,20\na,0,40\nb,0,60\nb,0,80\n")
    assert "merged into one train" in caplog.text


def test_a_slip_of_case_makes_no_pattern(tmp_path):
    names = ["Up", "up", "up", "up ", "down"]
    rows = [f"{name},0,{20 * k}" for k, name in enumerate(names, 1)]
    task = task_from(tmp_path, "\n".join(["pattern,neuron,time_ms", *rows]))
    assert task.patterns == ["down", "up"]


@pytest.mark.parametrize(("column", "dimensions"), [("Frame #", 1), ("step", 1), ("clock", 2)])
def test_a_counter_is_no_dimension_or_is_named(column, dimensions, tmp_path, caplog):
    rows = [f"{100 + k},{20 * k},{k % 3}" for k in range(9)]
    text = "\n".join([f"{column},time_ms,x", *rows])
    task = task_from(tmp_path, text, "experiment=trajectory", "task.group_size=1")
    assert len(task.paths.dimensions) == dimensions and column in caplog.text


def test_an_irregular_signal_keeps_its_times():
    from spikerl.data.recordings.series_objects import from_arrays

    signal = neo.IrregularlySampledSignal([1, 1.1, 4] * pq.s, [[1], [2], [3]], units="mV")
    (sample,) = from_arrays("The data", [signal], None, {}).content
    assert sample[:, 0] / sample[-1, 0] == pytest.approx([0, 1 / 30, 1])


@pytest.mark.parametrize(
    ("cell", "name", "unit"),
    [
        (spikerl.Pospischil("low_threshold"), "ca", pq.mM),
        (spikerl.AdaptiveExponential(), "w", pq.uA / pq.cm**2),
        (spikerl.HodgkinHuxley(), "n", pq.dimensionless),
    ],
    ids=["ca", "w", "n"],
)
def test_a_recorded_variable_reaches_neo_with_its_unit(cell, name, unit):
    simulator = spikerl.Simulator(duration=0.2, engine="torch")
    rollout = simulator.run(spikerl.Network(1, 1, 0, neuron=cell), [[0.0]], record=[name])
    (signal,) = spikerl.to_neo(rollout).segments[0].analogsignals
    assert float(signal.units.rescale(unit)) == pytest.approx(1)
