"""The same series in every format, what is refused, and that their order in time is learned."""

import runpy
import wave

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command

import spikerl
from spikerl.data.preprocessing.framing import learn_framing
from spikerl.data.recordings.series import from_arrays, read_series

KEYS = {"sample": "sample", "time": "time", "label": "label"}
SAMPLES = [[[1, 5], [2, np.nan], [3.5, 7]], [[4, 0], [6, 1]]]
TS = "# mine\n@problemName x\n@classLabel true up down\n@data\n1,2,3.5:5,?,7:up\n4,6:0,1:down\n"
LONG = "sample,time,a,b,label\nx,0,1,5,up\ny,1,6,1,down\nx,2,3.5,7,up\nx,1,2,,up\ny,0,4,0,down\n"
FORMS = {
    "t.ts": TS,
    "windows.ts": TS.replace("\n", "\r\n").encode("utf-16"),
    "stamped.ts": "@timeStamps true\n@classLabel true up down\n@data\n"
    "(0,1),(1,2),(2,3.5):(0,5),(2,7):up\n(0,4),(1,6):(0,0),(1,1):down\n",
    "long.csv": LONG,
    "european.csv": "Trial 7\n\n"
    + LONG.replace(",", ";").replace(".", ",").replace("time", "Time (s)"),
    "indexed.csv": "".join(f"{k or ''},{line}\n" for k, line in enumerate(LONG.splitlines())),
    "melted.csv": "sample,time,channel,value,label\nx,0,b,5,up\nx,0,a,1,up\nx,1,a,2,up\n"
    "x,2,a,3.5,up\nx,2,b,7,up\ny,0,a,4,down\ny,0,b,0,down\ny,1,a,6,down\ny,1,b,1,down\n",
}


def read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_series(tmp_path / name, KEYS)[0]


def bumps(count, seed):
    """Two channels rise in one order or the other, so their means over time say nothing."""
    rng, labels = np.random.default_rng(seed), np.arange(count) % 2
    clocks = (np.linspace(0, 1, rng.integers(20, 60))[:, None] for _ in labels)
    peaks = np.array([[0.3, 0.7], [0.7, 0.3]])[labels] + rng.normal(0, 0.04, (count, 2))
    samples = [
        100 + 20 * np.exp(-(((t - at) / 0.1) ** 2)) for t, at in zip(clocks, peaks, strict=True)
    ]
    return samples, np.array(["=ab", "ba"])[labels]


def long_table(samples, labels):
    parts = (
        pd.DataFrame(
            {"sample": f"s{k}", "time": range(len(x)), "a": x[:, 0], "b": x[:, 1], "label": y}
        )
        for k, (x, y) in enumerate(zip(samples, labels, strict=True))
    )
    return pd.concat(parts)


@pytest.mark.parametrize("name", [*FORMS, "t.npz"])
def test_every_format_gives_the_same_samples(tmp_path, name):
    x = np.array([SAMPLES[0], [*SAMPLES[1], [np.nan] * 2]])
    np.savez(tmp_path / "t.npz", x=x, y=["up", "down"])
    series = read(tmp_path, name, FORMS.get(name) or (tmp_path / name).read_bytes())
    assert series.labels.tolist() == ["up", "down"]
    for sample, expected in zip(series.content, SAMPLES, strict=True):
        np.testing.assert_array_equal(sample, np.column_stack([range(len(expected)), expected]))


def test_the_ucr_layout_with_and_without_labels(tmp_path):
    series = read(tmp_path, "t.tsv", "1\t0.5\t0.25\t3\n-1\t2\t4\tNaN\n")
    assert series.labels.tolist() == ["1", "-1"]
    assert [sample[:, 1].tolist() for sample in series.content] == [[0.5, 0.25, 3], [2, 4]]
    for text in ("1\t0.5\t0.25\t3\n", "0.5\t0.25\t3\n"):
        (tmp_path / "new.tsv").write_text(text)
        new, _ = read_series(tmp_path / "new.tsv", KEYS, {"length": 3, "classes": ["1", "-1"]})
        assert new.content[0][:, 1].tolist() == [0.5, 0.25, 3]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", LONG + "x,3,1,1,down\n", "row 7.*sample x has two labels, 'up' and 'down'"),
        ("t.csv", LONG + "x,1,1,1,up\n", "row 7.*sample x has this time twice"),
        ("t.csv", LONG + "z,0,,,up\n", "sample z is empty"),
        ("t.csv", LONG + ",5,1,1,up\n", "row 7, column 'sample' is missing"),
        ("t.csv", LONG.replace("sample", "id"), "task.sample"),
        ("t.csv", "sample,time,v,note,label\nx,0,1,fine,up\n", "'note' holds no.*task.ignore"),
        ("t.tsv", "1\tca. 2\t3\n2\t4\t5\n", "task.header=false"),
        ("t.ts", TS + "1,2:up\n", "sample 2 has 1 channels"),
        ("t.ts", TS + "1,x:1,2:up\n", "row 7.*'x'"),
        ("t.ts", TS + "1,2:1,2\n", "row 7.*LABEL"),
        ("t.ts", TS + "1,inf:1,2:up\n", "sample 2 contains infinity"),
        ("t.npz", "no archive", "damaged"),
    ],
)
def test_bad_series_are_refused(tmp_path, name, content, message):
    with pytest.raises(spikerl.InputError, match=message):
        read(tmp_path, name, content)


def test_a_gap_is_a_straight_line_and_the_unit_of_time_does_not_matter():
    whole = from_arrays(
        "", [np.arange(41.0)[:, None] * range(1, 10), np.ones((41, 9))], None, {}
    ).content
    framing, gapped = learn_framing(whole, 10, 0.25), whole[0].copy()
    gapped[5:30, 2] = np.nan
    gapped[:, 0] = 1e6 + 0.02 * gapped[:, 0]
    np.testing.assert_allclose(framing([gapped]), framing(whole[:1]), atol=1e-5)


@pytest.mark.long
def test_order_in_time_is_learned_and_the_run_predicts_resumes_and_draws(tmp_path):
    long_table(*bumps(60, 0)).to_csv(tmp_path / "train.csv")
    samples, labels = bumps(40, 1)
    new = long_table(samples, labels).assign(aa=lambda frame: frame.time**2)  # unseen in training
    new[["b", "time", "sample", "aa", "a"]].to_csv(tmp_path / "new.csv")
    common = "experiment=series", f"task.path={tmp_path}/train.csv", "optimizer.decay=0"
    whole = command("train", tmp_path / "whole", *common, "train.episodes=20480", figures=True)
    assert whole.summary["accuracy"] == 1 and (whole.folder / "figures" / "samples.png").exists()
    run = spikerl.load_run(whole.folder)
    assert (run.predict(samples) == labels).mean() >= 0.95
    assert (
        spikerl.load_run(whole.folder, "integrator=rk4").predict(samples) == labels
    ).mean() >= 0.9
    with pytest.raises(spikerl.InputError, match="1 channels.*had 2"):
        run.predict([sample[:, 0] for sample in samples])

    command("predict", tmp_path / "p", f"run={whole.folder}", f"data={tmp_path}/new.csv")
    answers = pd.read_csv(tmp_path / "p" / "predictions.csv")
    assert answers["sample"].tolist() == [f"s{k}" for k in range(40)]
    assert answers["prediction"].str.lstrip("'").tolist() == run.predict(samples).tolist()
    assert command("evaluate", tmp_path / "e", f"run={whole.folder}").summary["accuracy"] == 1

    command("train", tmp_path / "half", *common, "train.episodes=10240")
    assert command("train", None, f"resume={tmp_path}/half", "train.episodes=20480").error is None
    resumed = spikerl.load_run(tmp_path / "half").network
    assert resumed.input_weight.equal(run.network.input_weight)


def test_samples_from_python(fit):
    given = {"data": bumps(40, 0), "test_data": bumps(30, 1)}
    summary = fit("experiment=series", "train.episodes=2e4", task=given).summary
    assert summary["evaluation_episodes"] == 30 and summary["accuracy"] >= 0.9
    with pytest.raises(spikerl.InputError, match="task.path"):
        fit("experiment=series")


def test_the_wav_example_puts_a_tone_in_its_band(tmp_path):
    for name, hertz in (("low_a_0", 300), ("high_a_7", 3000)):
        tone = 9000 * np.sin(2 * np.pi * hertz * np.arange(2000) / 8000)
        with wave.open(str(tmp_path / f"{name}.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes(np.pad(tone, 4000).astype("<i2").tobytes())
    runpy.run_path(ROOT / "examples" / "wav_to_npz.py")["main"](tmp_path, tmp_path / "t.npz")
    high, low = read_series(tmp_path / "t.npz", KEYS)
    assert (high.labels.tolist(), low.labels.tolist()) == (["high"], ["low"])
    # 21 ln(1 + f / 700) / ln(1 + 4000 / 700) is 3.9 and 18.4, and the silence is trimmed.
    assert [int(x.content[0][:, 1:].mean(0).argmax()) + 1 for x in (low, high)] == [4, 18]
    assert 25 <= len(low.content[0]) <= 29
