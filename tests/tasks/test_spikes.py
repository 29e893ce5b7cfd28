"""The same spikes in every format and unit, what is refused, and that timing alone is learned."""

import datetime
import sys

import h5py
import neo
import numpy as np
import pandas as pd
import pynwb
import pytest
from conftest import command

import spikerl
from spikerl.data.recordings.spike_files import read_spikes
from spikerl.data.recordings.trains import from_python, labelled

TRAINS = [[[125.0, 500.0], [250.0]], [[], []], [[], [62.5]]]  # [sample][channel], ms
LABELS = [3, 7, 3]
TABLE = "sample,channel,time_ms,label\na,0,500,3\nb,,,7\nc,1.0,62.5,3\na,1,250,3\na,0,125,3\n"


def as_lists(recordings):
    bounds, channel, time = recordings.content
    named = np.array(recordings.channels)[channel]
    parts = (slice(*span) for span in zip(bounds, bounds[1:], strict=False))
    return [[sorted(time[p][named[p] == name].round(2).tolist()) for name in "01"] for p in parts]


def read(path, content=None, **keys):
    if content is not None:
        path.write_text(content, encoding="utf-8")
    return read_spikes(path, {"label": "label", **keys})[0]


def flat(sample):
    return np.repeat(range(len(sample)), list(map(len, sample))), np.concatenate(sample)


def heidelberg(path):
    with h5py.File(path, "w") as file:
        times = file.create_dataset("spikes/times", (3,), h5py.vlen_dtype(np.float16))
        units = file.create_dataset("spikes/units", (3,), h5py.vlen_dtype(np.uint16))
        for index in (0, 2):
            units[index], times[index] = flat(TRAINS[index])[0], flat(TRAINS[index])[1] / 1000
        file["labels"] = np.array(LABELS, np.uint16)
    return path


def nwb(path):
    session = pynwb.NWBFile("made up", "x", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    session.add_trial_column("choice", "made up")
    starts = [5000.0, 5002.0, 5004.0]
    for start, label in zip(starts, LABELS, strict=True):
        session.add_trial(start_time=start, stop_time=start + 1, choice=label)
    for unit in range(2):
        times = [at + t / 1000 for at, own in zip(starts, TRAINS, strict=True) for t in own[unit]]
        session.add_unit(spike_times=sorted([*times, 5001.5]))  # one between the trials
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(session)
    return path


def in_unit(name, factor):
    frame = pd.DataFrame([line.split(",") for line in TABLE.splitlines()[1:]])
    frame[2] = pd.to_numeric(frame[2]) * factor
    return frame.to_csv(header=["Sample", "Channel", name, "Label"], sep=";", decimal=",")


def test_every_file_gives_the_same_milliseconds(tmp_path):
    files = [
        read(tmp_path / "t.csv", TABLE),
        read(tmp_path / "t.csv", in_unit("time_s", 1e-3)),
        read(tmp_path / "t.csv", in_unit("Time (µs)", 1e3)),
        read(tmp_path / "t.csv", in_unit("time", 1e-3), time_unit="s"),
        read(heidelberg(tmp_path / "t.h5")),
        read(nwb(tmp_path / "t.nwb"), label="choice"),
    ]
    for recordings in files:
        assert as_lists(recordings) == TRAINS
        assert recordings.labels.astype(int).tolist() == LABELS
    with pytest.raises(spikerl.InputError, match="choose from .*choice"):
        read(tmp_path / "t.nwb")


def test_every_python_form_gives_the_same_milliseconds():
    def train(times):
        return neo.SpikeTrain(9 + np.array(times) / 1000, units="s", t_start=9, t_stop=10)

    def events(sample):
        fields = np.dtype([("t", int), ("x", int), ("p", int)])
        return np.array([(1000 * t, x, 0) for x, t in zip(*flat(sample), strict=True)], fields)

    block = neo.Block()
    for sample in TRAINS:
        block.segments.append(segment := neo.Segment())
        segment.spiketrains.extend(list(map(train, sample)))
    trains, dataset = (
        [list(map(train, s)) for s in TRAINS],
        list(zip(map(events, TRAINS), LABELS, strict=True)),
    )
    for data in ((TRAINS, LABELS), (trains, LABELS), (block, LABELS), dataset):
        recordings = from_python(*labelled(data), {})
        assert as_lists(recordings) == TRAINS and recordings.labels.tolist() == LABELS


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (TABLE + "c,0,-2,3\n", {}, "row 7, column 'time_ms': the time -2 is negative"),
        (TABLE + "c,0,2,7\n", {}, "sample c has two labels"),
        (TABLE + "c,,2,3\n", {}, "row 7, column 'channel' is missing"),
        (TABLE.replace("time_ms", "time"), {}, "does not say its unit.*task.time_unit"),
        (TABLE, {"time_unit": "s"}, "contradicts"),
        (TABLE.replace("time_ms", "when"), {}, "time_ms, time_s or time_us"),
    ],
)
def test_bad_tables_are_refused(tmp_path, content, keys, message):
    with pytest.raises(spikerl.InputError, match=message):
        read(tmp_path / "t.csv", content, **keys)


@pytest.mark.parametrize(
    ("name", "module", "extra"), [("t.h5", "h5py", "hdf5"), ("t.nwb", "pynwb", "nwb")]
)
def test_damaged_files_and_missing_extras(tmp_path, monkeypatch, name, module, extra):
    with pytest.raises(spikerl.InputError, match="damaged"):
        read(tmp_path / name, "not binary")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(spikerl.SpikerlError, match=rf'pip install "\.\[{extra}\]"'):
        read(tmp_path / name)


def patterns(count, seed):
    """Each of eight channels fires once, so only timing tells the three classes apart."""
    templates, labels = np.random.default_rng(0).uniform(50, 500, (3, 8)), np.arange(count) % 3
    times = templates[labels] + np.random.default_rng(seed).uniform(-20, 20, (count, 8))
    return times[..., None], labels


@pytest.mark.long
def test_timing_is_learned_with_delays_and_the_run_predicts_resumes_and_draws(tmp_path):
    def table(times, labels, name, scale):
        sample, channel = np.indices(times.shape[:2]).reshape(2, -1)
        columns = {"sample": sample, "channel": channel, name: times.ravel() * scale}
        return pd.DataFrame(columns | {"label": labels[sample]})

    table(*patterns(90, 1), "time_ms", 1).to_csv(tmp_path / "train.csv", index=False)
    common = ["experiment=spikes", f"task.path={tmp_path}/train.csv", "learn=[weights,delays]"]
    common += ["optimizer.decay=0", "network.hidden=20"]
    whole = command("train", tmp_path / "whole", *common, "train.episodes=20480", figures=True)
    assert whole.summary["accuracy"] == 1 and (whole.folder / "figures" / "samples.png").exists()
    run, (times, labels) = spikerl.load_run(whole.folder), patterns(30, 2)
    moved = (run.network.input_delay - spikerl.recipe(*common).network.input_delay).abs()
    assert (moved[3:] > 0).float().mean() > 0.4  # test_input_spikes.py shows that they move aright
    assert (run.predict(times) == labels).all()

    table(times, labels, "time_s", 1e-3).drop(columns="label").to_csv(tmp_path / "new.csv")
    command("predict", tmp_path / "p", f"run={whole.folder}", f"data={tmp_path}/new.csv")
    assert (pd.read_csv(tmp_path / "p" / "predictions.csv")["prediction"] == labels).all()
    assert command("evaluate", tmp_path / "e", f"run={whole.folder}").summary["accuracy"] == 1

    wider = np.concatenate([times, times[:, :1]], 1)
    assert run.simulate(wider).spike_times.equal(run.simulate(times).spike_times)
    assert len(run.predict([[[]] * 8])) == 1
    for factor in (1e-3, 1e3):
        with pytest.raises(spikerl.InputError, match="another unit"):
            run.predict(times * factor)
    with pytest.raises(spikerl.InputError, match="sample 0 has a spike at -.*not negative"):
        run.predict(-times)

    command("train", tmp_path / "half", *common, "train.episodes=10240")
    assert command("train", None, f"resume={tmp_path}/half", "train.episodes=20480").error is None
    assert spikerl.load_run(tmp_path / "half").network.input_delay.equal(run.network.input_delay)


def test_samples_from_python_and_what_is_left_out_is_logged(fit):
    times, labels = patterns(30, 2)
    tested = [*np.concatenate([times, times[:, :1]], 1), []], [*labels, 0]
    given = {"data": patterns(60, 1), "test_data": tested}
    run = fit("experiment=spikes", "train.episodes=2e4", task=given)
    log = (run.folder / "train.log").read_text()
    assert "30 spikes on channels that were silent" in log and "1 samples have no spikes" in log
    assert run.summary["accuracy"] >= 0.9


def test_a_stored_run_reads_new_lists_in_the_unit_of_its_own(fit):
    samples = [[[0.005], [0.02]], [[0.02], [0.005]]] * 10
    options = "experiment=spikes", "train.episodes=256", "task.time_unit=s"
    run = fit(*options, task={"data": (samples, ["a", "b"] * 10)})
    in_ms = spikerl.load_run(run.folder, "+task.time_unit=ms").simulate([[[5.0], [20.0]]])
    for each in (run, spikerl.load_run(run.folder)):
        np.testing.assert_allclose(each.simulate(samples[:1]).spike_times, in_ms.spike_times, 1e-4)


def test_the_longest_sample_ends_at_four_fifths_of_the_time_before_the_window():
    samples = [[[50.0], [200.0]], [[200.0], [100.0]]] * 10
    trainer = spikerl.recipe("experiment=spikes", task={"data": (samples, ["a", "b"] * 10)})
    times = np.unique(trainer.task.train.inputs.events()[2])
    assert times / trainer.simulator.response_start == pytest.approx([0.2, 0.4, 0.8])
