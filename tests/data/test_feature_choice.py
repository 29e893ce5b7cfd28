"""What becomes of each column, and that the user is told."""

import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT, command
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl import InputError
from spikerl.data.tables.header import Format
from spikerl.data.tables.masks import read_mask
from spikerl.data.tables.numbers import parse_number
from spikerl.data.tables.table import Table
from spikerl.tasks.supervised.table import TableTask
from spikerl.tasks.timing.table import TableTiming

SEEDS = ROOT / "examples" / "seeds.csv"
SIZES = np.arange(30) * 0.37 + 1


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="t.csv", encoding="utf-8"):
        text = content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return str(tmp_path / name)

    return saved


def features(task):
    return {feature["name"]: feature for feature in task.state_dict()["table"]["features"]}


def test_spellings_that_recur_stay_apart_and_merges_are_logged(saved, caplog):
    genes = ["AA", "Aa", "aa"] * 10
    path = saved({"size": SIZES, "gene": genes, "kind": ["Yes"] + ["no", "yes"] * 14 + ["no"]})
    assert TableTask.from_keys(path, "gene").patterns == ["AA", "Aa", "aa"]
    task = TableTask.from_keys(path, "kind")
    assert features(task)["gene"]["categories"] == ["AA", "Aa", "aa"]
    assert task.patterns == ["no", "yes"] and "merged (Yes = yes)" in caplog.text
    state = {**task.state_dict(), "keys": {}}
    rows = TableTask.encode({"size": [1, 1, 1], "gene": ["aa", "AA", "Aa"]}, state)
    assert rows[:, :3].argmax(1).tolist() == [2, 0, 1]


@pytest.mark.parametrize("word", ["n.d.", "not measured", "#DIV/0!"])
def test_measurements_among_a_word_are_numbers_with_gaps(saved, word):
    lead = [word if k % 5 > 1 else f"{size:.2f}" for k, size in enumerate(SIZES)]
    task = TableTask.from_keys(saved({"lead": lead, "kind": ["a", "b"] * 15}), "kind")
    known = [float(x) for x, split in zip(lead, task.split, strict=True) if x != word and not split]
    assert features(task)["lead"]["centre"] == pytest.approx(np.mean(known))


def test_a_table_without_a_header(saved, fit):
    rows = [f"ID{k}  {size:.2f} {k % 7}  {'ab'[k > 14]}" for k, size in enumerate(SIZES)]
    path = saved("\n".join(rows))
    for label in ("4", "-1"):
        task = TableTask.from_keys(path, label)
        assert (len(task.split), task.patterns, list(features(task))) == (
            30,
            ["a", "b"],
            ["2", "3"],
        )
    run = fit("experiment=table", f"task.path={path}", "task.label=-1", "train.episodes=2e4")
    bare = saved("\n".join(row[:-1] for row in rows), "bare.txt")
    assert run.predict(bare).tolist() == run.predict(path).tolist()
    assert (run.predict(path) == np.repeat(["a", "b"], 15)).mean() > 0.85
    with pytest.raises(InputError, match="2 columns and no header"):
        run.predict(saved("1 2\n3 4", "narrow.txt"))


def test_a_number_that_may_be_a_name_or_a_position(saved):
    path = saved(
        "".join(f"{size:.1f},{9 - size:.1f},{1 + k % 2}\n" for k, size in enumerate(SIZES + 1))
    )
    with pytest.raises(InputError, match="task.header=false"):
        TableTask.from_keys(path, "1")
    assert len(TableTask.from_keys(path, "3").split) == 30
    assert len(TableTask.from_keys(path, "1", form=Format(header=True)).split) == 29
    numbered = saved({0: SIZES, 1: SIZES**2, 2: [0, 1] * 15})
    assert list(features(TableTask.from_keys(numbered, "2"))) == ["0", "1"]


def test_thousands_among_whole_numbers_ask_for_the_mark(saved):
    with pytest.raises(InputError, match="row 3.*task.decimal"):
        Table(saved("x\ty\n950\ta\n1.200\tb\n")).numbers("x")
    assert Table(saved("x\ty\n1.950\ta\n1.200\tb\n")).numbers("x").tolist() == [1.95, 1.2]
    assert Table(saved("x\ty\n950\t0,5\n1.200\t1\n")).numbers("x").tolist() == [950, 1200]


@given(
    st.lists(st.floats(-1e7, 1e7), min_size=2, max_size=8),
    st.sampled_from(["{:.3f}", "{:,.2f}", "{:.18e}", " {:+.0f} ", "{!r}"]),
    st.sampled_from([".", ","]),
)
def test_the_quick_path_agrees_with_reading_cell_by_cell(tmp_path_factory, values, form, mark):
    cells = [
        form.format(x).translate(str.maketrans(".,", ",.") if mark == "," else {}) for x in values
    ]
    path = tmp_path_factory.mktemp("numbers") / "t.csv"
    path.write_text("x;y\n" + "".join(f"{cell};a\n" for cell in [*cells, "NA"]))
    read = Table(path, form=Format({".": "point", ",": "comma"}[mark])).numbers("x")
    assert read[:-1].tolist() == [parse_number(cell.strip(), mark) for cell in cells]
    assert np.isnan(read[-1])


def test_rows_are_numbered_as_a_spreadsheet_shows_them(saved):
    table = Table(saved('"A title\nof two lines"\n\nx,note\n1,"a\nb"\n\n2,c\n,\n3,d,\n4,e\n'))
    assert table.row_numbers.tolist() == [4, 6, 8, 9]
    assert table.numbers("x").tolist() == [1, 2, 3, 4]


def test_names_that_differ_by_case_are_two_columns(saved):
    table = Table(saved("T,t,Mass\n300,0.5,1\n"))
    assert (table.numbers(table.find("t"))[0], table.find("mass")) == (0.5, "Mass")


def test_another_code_page_by_name(saved):
    path = saved({"size": SIZES, "kind": ["рожь", "овёс"] * 15}, encoding="cp1251")
    assert TableTask.from_keys(path, "kind", form=Format(encoding="cp1251")).patterns == [
        "овёс",
        "рожь",
    ]


def test_sheets_and_error_cells(saved, tmp_path):
    rows = [
        ["a", "kind"],
        *(["#DIV/0!" if k == 3 else x, "xy"[k % 2]] for k, x in enumerate(SIZES)),
    ]
    workbook = openpyxl.Workbook()
    workbook.active.append(["Read me"])
    sheet = workbook.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    workbook.save(path := tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="several sheets.*task.sheet"):
        Table(path)
    text = Table(saved("\n".join(f"{a},{kind}" for a, kind in rows))).numbers("a")
    np.testing.assert_allclose(Table(path, form=Format(sheet="Data")).numbers("a"), text)
    workbook.active, workbook["Sheet"].sheet_state = 1, "hidden"
    workbook.save(path)
    assert np.isnan(Table(path).numbers("a")).nonzero()[0].tolist() == [3]


def test_parquet_is_the_same_table(tmp_path):
    frame = pd.read_csv(SEEDS).astype({"coat": "category"})
    frame.set_index(frame.index * 3 + np.arange(120) % 2).to_parquet(tmp_path / "t.parquet")
    ours, theirs = (TableTask.from_keys(str(p), "variety") for p in (tmp_path / "t.parquet", SEEDS))
    assert ours.train.inputs.equal(theirs.train.inputs) and ours.patterns == theirs.patterns


def test_timing_columns(saved, caplog):
    task = TableTiming(
        saved("Author,Kim\n\n# target_1,target_2,trial,pulse_number\n2,4,1,1\n4,2,2,4\n")
    )
    assert (task.names, list(features(task))) == (["target_1", "target_2"], ["pulse_number"])
    assert "'trial': left out" in caplog.text and "title" in caplog.text
    assert list(features(TableTiming(saved("trial,target\n1,2\n2,4\n"), keep=["trial"]))) == [
        "trial"
    ]


@pytest.mark.parametrize(
    "text",
    [
        "# my mask\n0 1 1\n0 0 1\n1 0 0\n",
        "# from to\n# a b c\n0.0e+00 1.0e+00 1.0e+00\n0.0e+00 0.0e+00 1.0e+00\n1.0e+00 0 0\n",
        "Wiring\n\nFALSE;TRUE;TRUE\n0;0;1,0\n1;0;0\n",
        ",0,1,2\n0,0,1,1\n1,0,0,1\n2,1,0,0\n",
        "a,b,c\n0,1,1\n0,0,1\n1,0,0\n",
    ],
)
def test_masks(saved, text):
    post, pre = read_mask(saved(text)).edges(1, 3, np.random.default_rng(0))
    assert (post.tolist(), pre.tolist()) == ([0, 0, 1, 2], [1, 2, 2, 0])


def test_each_kind_is_logged_once_and_every_column_is_written(saved, tmp_path):
    columns = {f"edge{k}": 0 for k in range(40)} | {"=size": SIZES, "kind": ["a", "b"] * 15}
    options = f"task.path={saved(columns)}", "task.label=kind", "train.episodes=512"
    run = command("train", tmp_path / "run", "experiment=table", *options)
    assert (run.folder / "train.log").read_text().count("left out") == 1
    rows = list(csv.reader((run.folder / "columns.csv").read_text().splitlines()))
    assert rows[1] == ["edge0", "left out", "left out as constant in the training rows"]
    assert [row[:2] for row in rows[41:]] == [["'=size", "input"], ["kind", "answer"]]


@pytest.mark.parametrize(
    ("name", "text", "advice"),
    [
        ("mine.yaml", "---\n# @package _global_\nnetwork:\n  hidden: 12\n", None),
        ("mine.yml", "# @package _global_\nnetwork:\n  hidden: 12\n", None),
        ("paper.yaml", "# @package _global_\nnetwork:\n  hidden: 12\n", "built-in.*rename"),
        ("mine.yaml", "# @package _global_\nnetwork.hidden: 12\n", "network:\n +hidden: 12"),
        ("mine.yaml", "# @package _global_\ntopology: random\n", "- override /topology: random"),
        (
            "mine.yaml",
            "# @package _global_\ndefaults:\n  - neuron: lif\n",
            "- override /neuron: lif",
        ),
        ("mine.yaml", "defaults:\n  - override /neuron: lif\n", "# @package _global_"),
        ("mine.yaml", "# @package _global_\ntask:\n  ignore: a, b\n", r"ignore: \[a, b\]"),
        ("mine.yaml", "# @package _global_\ntask:\n  label: on\n", 'line 3.*\n +label: "on"'),
        ("mine.yaml", "# @package _global_\ntask:\n  ignore: [No, x]\n", r'ignore: \["No", x\]'),
    ],
)
def test_a_users_own_yaml(saved, tmp_path, fit, name, text, advice):
    (tmp_path / "experiment").mkdir()
    saved(text, f"experiment/{name}")
    arguments = (
        f"experiment={name.split('.')[0]}",
        "train.episodes=32",
        "--config-dir",
        str(tmp_path),
    )
    if advice is None:
        assert fit(*arguments).network.n_neurons == 15 + 12
    else:
        with pytest.raises(spikerl.InputError, match=advice):
            fit(*arguments)
