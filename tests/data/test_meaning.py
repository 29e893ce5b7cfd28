"""Names, units, clocks and types survive reordering, rescaling, shifting and another format."""

import datetime
import functools
from pathlib import Path

import gymnasium as gym
import neo
import numpy as np
import openpyxl
import pandas as pd
import pynwb
import pytest
import quantities as pq
import scipy.io
import torch
from conftest import command
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.data.recordings import from_arrays, from_python, read_series, read_spikes
from spikerl.data.tables import Table, read_mask

RNG, Y = np.random.default_rng(0), np.arange(24) % 2
SERIES = RNG.normal(size=(24, 12, 3)).round(3)
SPIKES = np.sort(RNG.random((24, 3, 99)).argsort()[..., :4] + 1.0)
SPIKES[:, 0, 0] = 0
KEYS = {"label": "label", "sample": "sample", "time": "time"}
TINY = "network.hidden=4", "train.episodes=256", "train.keep_best=false"
orders = st.permutations(range(3))


def events(recordings):
    bounds, channel, time = recordings.content
    sample = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    rank = np.argsort(np.argsort(recordings.channels))[channel]
    return np.array([sample, rank, time])[:, np.lexsort((time, rank, sample))]


CLEAN = events(from_python(SPIKES, Y, {}))


@given(orders, st.sampled_from([pq.s, pq.ms, pq.us]), st.floats(0, 1e4))
def test_trains_keep_their_names_units_and_clock(order, unit, start):
    def train(times, k):
        ends = {"t_start": start * pq.s, "t_stop": (start + 1) * pq.s}
        return neo.SpikeTrain(
            (times * pq.ms + start * pq.s).rescale(unit) + 1e-9 * pq.s, name=f"u{k}", **ends
        )

    samples = [
        [train(x[k], k) for k in (order if row % 2 else order[::-1])]
        for row, x in enumerate(SPIKES[:3])
    ]
    np.testing.assert_allclose(events(from_python(samples, None, {})), CLEAN[:, :36], atol=1e-3)


@given(st.integers(10**8, 2 * 10**15), st.integers(200_000, 10**7))
def test_absolute_timestamps_count_from_each_sample(origin, spacing):
    stamped = np.zeros((24, 12), [("t", np.int64), ("x", np.int64)])
    stamped["t"] = (
        origin + spacing * np.arange(24)[:, None] + 1000 * SPIKES.reshape(24, -1).astype(int)
    )
    stamped["x"] = np.arange(12) // 4
    np.testing.assert_allclose(events(from_python(list(stamped), Y, {})), CLEAN, atol=1e-3)


@given(orders, st.sampled_from(["ms", "s"]), st.integers(0, 10**9))
def test_frames_keep_their_names_and_clock(order, unit, start):
    clock = pd.to_datetime(start + np.arange(12), unit=unit)
    frames = [pd.DataFrame(x, clock, list("xyz")).iloc[:, list(order)] for x in SERIES[:3]]
    read = np.array(from_arrays("data", frames, None, {}).content)
    np.testing.assert_allclose(read[..., 1:], SERIES[:3])
    np.testing.assert_allclose(read[0, :, 0] / read[0, 1, 0], np.arange(12))


def nwb(path, observed=24.0, invalid=None, ids=(0, 1, 2), spacing=1):
    content = pynwb.NWBFile("a", "b", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    content.add_trial_column("label", "shown")
    for start, label in enumerate(Y):
        content.add_trial(float(start), start + 0.125, label=0.25 + label)
    for k, number in enumerate(ids):
        times = (SPIKES[:, k] / 1000 + spacing * np.arange(24)[:, None]).ravel()
        content.add_unit(
            id=number,
            spike_times=times,
            obs_intervals=[[0.0, 5.05], [5.05, 24.0 if k else observed]],
        )
    if invalid:
        content.add_invalid_time_interval(*invalid)
    with pynwb.NWBHDF5IO(path, "w") as file:
        file.write(content)
    return path


def test_every_format_gives_the_same_spikes(tmp_path):
    (phy := tmp_path / "phy").mkdir()
    ticks = 30 * (SPIKES + 1000 * np.arange(24)[:, None, None])
    np.save(phy / "spike_times.npy", np.r_[ticks.ravel(), 5].astype(np.uint64)[:, None])
    np.save(phy / "spike_clusters.npy", np.r_[np.indices(SPIKES.shape)[1].ravel(), 7])
    (phy / "params.py").write_text("raise SystemExit\nsample_rate = 30000.\n")
    (phy / "cluster_group.tsv").write_text("cluster_id\tgroup\n0\tgood\n7\tnoise\n")
    trials = {"start_time": np.arange(24), "stop (ms)": 1000 * np.arange(24) + 125, "label": Y}
    pd.DataFrame(trials).to_csv(phy / "trials.csv", index=False)
    cells = np.empty((24, 3), object)
    for place in np.ndindex(24, 3):
        cells[place] = SPIKES[place][:, None]
    scipy.io.savemat(tmp_path / "a.mat", {"data": {"x": cells, "y": Y}})
    sample, channel, time = CLEAN
    frame = pd.DataFrame({"sample": sample, "channel": channel, "label": sample % 2})
    frame.assign(time=pd.to_timedelta(time, "ms")).to_feather(tmp_path / "a.feather")
    for path in phy, tmp_path / "a.mat", tmp_path / "a.feather", nwb(tmp_path / "a.nwb"):
        read = read_spikes(path, KEYS)[0]
        np.testing.assert_allclose(events(read), CLEAN, atol=1e-3)
        assert (read.labels.astype(float).astype(int) == Y).all()


def test_what_was_not_observed_is_not_silence(fit, tmp_path, caplog):
    partly = nwb(tmp_path / "b.nwb", observed=12.0, invalid=(0.1, 3.5))
    read = read_spikes(partly, KEYS)[0]
    assert read.channels == ["1", "2"] and read.names == list(range(4, 24))
    run = fit("experiment=spikes", f"task.path={nwb(tmp_path / 'a.nwb')}", *TINY)
    assert run.summary["classes"] == ["0.25", "1.25"]
    with pytest.raises(spikerl.InputError, match=r"lacks the units \['0'\]"):
        run.predict(partly)
    for options, words in ({"ids": (0, 1, 1)}, "id 1"), ({"spacing": 0}, "relative"):
        with pytest.raises(spikerl.InputError, match=words):
            read_spikes(nwb(tmp_path / "c.nwb", **options), KEYS)


def test_a_run_matches_names_and_takes_plain_values_in_its_order(fit):
    frames = [pd.DataFrame(x, columns=list("zxy")) for x in SERIES]
    trains = [dict(zip("cab", x, strict=True)) for x in SPIKES]
    for name, named, turned, plain in (
        ("series", frames, [x[list("yzx")] for x in frames], SERIES),
        ("spikes", trains, [dict(sorted(x.items())) for x in trains], SPIKES),
    ):
        run = spikerl.load_run(
            fit(
                f"experiment={name}", *TINY, task={"data": (named, np.array(["01", "1"])[Y])}
            ).folder
        )
        first, *others = (run.simulate(x).spike_times for x in (named, turned, plain))
        assert all(torch.allclose(first, each, atol=1e-3) for each in others) and set(
            run.predict(plain)
        ) <= {"01", "1"}
        with pytest.raises(spikerl.InputError, match="lacks"):
            run.predict([{key: x[key] for key in list(x)[1:]} for x in named])


def test_axes_are_asked_for(caplog):
    turned = SERIES.transpose(0, 2, 1)
    from_arrays("data", turned, Y, {})
    assert "channels_first" in caplog.text
    np.testing.assert_equal(
        np.array(from_arrays("data", turned, Y, {"channels_first": True}).content)[..., 1:], SERIES
    )
    with pytest.raises(spikerl.InputError, match="bins of 0 and 1"):
        from_python(RNG.random((4, 3, 50)) < 0.1, None, {})


def test_every_format_gives_the_same_series(fit, tmp_path):
    def line(sample, joint):
        return joint.join(",".join(map(str, channel)) for channel in sample.T)

    targets = SERIES.mean((1, 2))
    rows = "".join(f"{line(x, ':')}:{y}\n" for x, y in zip(SERIES, targets, strict=True))
    (tmp_path / "a.ts").write_text(f"@targetLabel true\n@data\n{rows}")
    rows = "".join(
        "'{}',{}\n".format(line(x, "\\n"), y) for x, y in zip(SERIES, targets, strict=True)
    )
    head = "@relation a\n@attribute r relational\n@attribute t numeric\n"
    head += "@end r\n@attribute y real\n@data\n"
    (tmp_path / "a.arff").write_text(head + rows)
    scipy.io.savemat(tmp_path / "a.mat", {"X": SERIES, "Y": targets})
    weights = []
    for name in "a.ts", "a.arff", "a.mat":
        run = fit("experiment=series", f"task.path={tmp_path / name}", *TINY)
        assert (
            "r2" in run.summary
            and spikerl.load_run(run.folder).predict(tmp_path / name).dtype == float
        )
        weights.append(run.network.input_weight)
    assert all(torch.equal(weights[0], each) for each in weights)


def test_a_gap_at_the_start_keeps_its_place_unless_a_stored_run_dropped_it(tmp_path):
    (path := tmp_path / "a.ts").write_text("@classLabel true a\n@data\n?,?,1,2,3:?,?,4:a\n")
    assert read_series(path, KEYS)[0].content[0][:, 0].tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_equal(read_series(path, KEYS)[0].content[0][-1], [4, 3, 4])
    unaligned = KEYS | {"rules": {"aligns_in_time": False}}
    np.testing.assert_equal(read_series(path, unaligned)[0].content[0][0], [2, 1, 4])


def test_every_format_gives_the_same_table(tmp_path):
    frame = pd.DataFrame(
        {"dose": [1.125, 2.5, 0], "share": [0.12, 0.5, 0], "kind": ["it's", "é, b", "it's"]}
    )
    (tmp_path / "a.csv").write_text(
        "dose,share,kind\n$1.125,12%,it's\n$2.50,50 %,\"é, b\"\n$0,0%,it's\n", "utf-8"
    )
    head = "% a\n@RELATION a\n@attribute dose real\n@attribute 'share' real\n"
    head += "@attribute kind {'it\\'s', 'é, b'}\n"
    (tmp_path / "a.arff").write_text(
        head + "@data\n1.125, .12, \"it's\" % x\n{0 2.5, 1 0.5, 2 'é, b'}\n{}\n", "utf-8"
    )
    frame.set_axis([7, 3, 5]).assign(kind=frame["kind"].map(str.encode).values).to_parquet(
        tmp_path / "a.parquet"
    )
    frame.astype({"kind": "category"}).to_feather(tmp_path / "a.feather")
    scipy.io.savemat(
        tmp_path / "a.mat",
        {name: x.to_numpy(float if name != "kind" else object) for name, x in frame.items()},
    )
    book = openpyxl.Workbook()
    for row in list(frame), [1.125, 0.12, "it's"], ["2,5", 0.5, "é, b"], [0, 0, "it's"]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for path in tmp_path.iterdir():
        table = Table(path)
        read = [
            table.numbers("dose"),
            table.numbers("share"),
            [table.columns[table.pick("-1")][k] for k in range(3)],
        ]
        assert list(map(list, read)) == frame.T.to_numpy().tolist(), path


def test_pandas_types_and_dates_mean_what_they_meant(tmp_path):
    frame = pd.DataFrame(
        {"month": pd.period_range("2020", periods=2, freq="M"), "band": pd.interval_range(0, 2)}
    )
    frame.set_index(pd.Index(["p", "q"], name="who")).to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.feather")
    for path in list(tmp_path.iterdir()):
        table = Table(path)
        assert [table.columns[table.pick(k)][1] for k in ("1", "-1")] == ["2020-02", "(1, 2]"]
    book = openpyxl.Workbook()
    for row in ["day", "x"], [45292, 1], [datetime.date(2024, 1, 2), 2]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert Table(tmp_path / "a.xlsx").columns["day"].coded[0] == ["2024-01-01", "2024-01-02"]


@given(st.permutations(list("abcd")))
def test_a_masks_columns_follow_its_rows(tmp_path_factory, order):
    mask, path = np.eye(4, k=1, dtype=int), tmp_path_factory.getbasetemp() / "mask.csv"
    pd.DataFrame(mask, list("abcd"), list("abcd"))[list(order)].to_csv(path)
    np.testing.assert_equal(read_mask(path).matrix, mask)


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file", "MATLAB 7.3"),
        ("a.dat", b"\x89HDF\r\n", "HDF5"),
        ("a.pkl", b"\x80\x04\x95", "pickle"),
        ("a.json", b'[{"a": 1}]', "JSON"),
    ],
)
def test_another_format_is_called_by_its_name(name, start, words, tmp_path):
    (tmp_path / name).write_bytes(start)
    for read in Table, lambda path: read_series(path, KEYS), lambda path: read_spikes(path, KEYS):
        with pytest.raises(spikerl.InputError, match=words):
            read(tmp_path / name)
    with pytest.raises(spikerl.InputError, match="is a folder"):
        Table(tmp_path)


class Guess(gym.Env):
    observation_space = gym.spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = gym.spaces.Box(np.float32([5, -np.inf]), np.float32([np.inf, 0]))

    def __init__(self, scale=1.0, offset=0.0, fault=None):
        self.scale, self.offset, self.fault = scale, offset, fault

    def reset(self, *, seed=None, options=None):
        super().reset(seed=None if self.fault == "seed" else seed)
        shown = self.offset + self.scale * self.np_random.normal(size=2)
        return shown if self.fault == "reset" else (shown, {})

    def step(self, action):
        assert action[0] > 5 and action[1] < 0
        reward = action if self.fault == "reward" else action[:1]
        return (self.offset + np.zeros(2), reward, True, False, {})[
            : 4 if self.fault == "step" else 5
        ]


def test_an_environment_is_checked_at_the_door(caplog):
    def first_inputs(env):
        task = spikerl.recipe("experiment=control", "network.hidden=4", task={"env": env}).task
        return task.observe(16, torch.Generator().manual_seed(0))

    plain = first_inputs(Guess)
    for scale, offset in (1e-9, 0), (1, 1e9):
        torch.testing.assert_close(
            first_inputs(functools.partial(Guess, scale, offset)), plain, atol=1e-4, rtol=0
        )
    assert not caplog.text
    first_inputs(lambda: Guess(fault="seed"))
    assert "cannot be repeated or resumed exactly" in caplog.text
    shared = Guess()
    with pytest.raises(spikerl.InputError, match="same object"):
        first_inputs(lambda: shared)
    for fault, words in (
        ("reset", "observation, info"),
        ("step", "4 values"),
        ("reward", "not one number"),
    ):
        with pytest.raises(spikerl.InputError, match=words):
            first_inputs(functools.partial(Guess, fault=fault))


@pytest.mark.parametrize("key", ["evaluation.episodes=1e9", "sim.duration=1e6"])
def test_what_is_too_large_is_refused_by_its_key(key):
    with pytest.raises(spikerl.InputError, match=key.partition("=")[0]):
        spikerl.recipe(key)


@pytest.mark.parametrize(("ranks", "words"), [("2", "GPU for each"), ("1", "NCCL")])
def test_what_several_gpus_need_is_asked_for(ranks, words, monkeypatch):
    from spikerl.distributed.ranks import Ranks

    monkeypatch.setenv("LOCAL_WORLD_SIZE", ranks)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: False)
    with pytest.raises(spikerl.InputError, match=words):
        Ranks().use("cuda")


def test_weights_that_are_held_open_and_a_comment_above_the_package_line(tmp_path, monkeypatch):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment/mine.yaml").write_text(
        "# Mine\n# @package _global_\nnetwork:\n  hidden: 7\n"
    )
    replace = Path.replace

    def as_on_windows(self, target):
        if target.name == "weights.npz" and target.exists():
            raise PermissionError
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    run = command(
        "train", tmp_path / "run", "experiment=mine", "train.episodes=64", "--config-dir", tmp_path
    )
    latest = np.load(run.folder / "weights-latest.npz")["input"]
    assert (
        len(latest) == 22
        and (latest == spikerl.load_run(run.folder).network.input_weight.numpy()).all()
    )
