"""Tables as people save them give the clean file's result, or a message that names the cause."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

from spikerl import InputError, SpikerlError
from spikerl.config.arguments import call
from spikerl.data.tables.header import Format
from spikerl.data.tables.numbers import parse_number
from spikerl.data.tables.table import Table
from spikerl.data.text import read_text
from spikerl.data.writing import write_csv
from spikerl.tasks.supervised.table import TableTask
from spikerl.tasks.timing.table import TableTiming

CLEAN = (ROOT / "examples" / "seeds.csv").read_text().replace("oval", "ovále")
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "täble 1.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return call("task", TableTask.from_keys, {"path": str(path), "label": "variety", **options})

    return load


def everything(task):
    splits = (task.train, task.validation, task.test)
    return task.patterns, [(split.inputs.tolist(), split.pattern.tolist()) for split in splits]


def with_column(name, cell):
    return "\n".join([f"{name},{HEADER}", *(f"{cell(k)},{row}" for k, row in enumerate(ROWS))])


def with_cell(row, column, text):
    cells = [line.split(",") for line in CLEAN.splitlines()]
    cells[row - 1][column] = text
    return "\n".join(map(",".join, cells))


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


SAME_TABLE = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": "\n".join(
        '"' + line.replace(";", '","') + '"' for line in EUROPEAN.splitlines()
    ),
    "sep line": "sep=;\n" + EUROPEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "windows-1252": EUROPEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("á", "a\u0301"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title": "Variety\nSeeds, measured in 2024\n\n" + CLEAN,
    "padded title": "Seeds;;;;\n;;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "spaces and case": CLEAN.replace(HEADER, HEADER.upper()).replace(",", " , "),
    "class case": CLEAN.replace("round", "Round", 3),
    "category spelling": CLEAN.replace("smooth", "ｓmooth.", 9).replace("hairy", "Hairy", 2),
    "row numbers": with_column("", lambda k: k),
    "numeric id": with_column("SampleID", lambda k: k * k + 7),
    "text id": with_column("tag", lambda k: f"S-{k:03}"),
    "constant": with_column("site", lambda k: 5),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "\n".join("".join(f"{c:>12}" for c in x.split(",")) for x in CLEAN.splitlines()),
    "savetxt": "# my seeds\n# " + CLEAN + "# the end\n",
    "savetxt with spaces": "# two words\n# " + CLEAN.replace(",", " ") + "# the end\n",
    "spaces before quotes": CLEAN.replace(",smooth", ', "smooth"'),
    "some trailing delimiters": CLEAN.replace("round\n", "round,\n"),
    "blank rows of other widths": CLEAN.replace("round\n", "round\n  \n,\n"),
    "two-cell title": "Author,Kim,2024,May\n\n" + CLEAN,
    "R's row names": "\n".join([HEADER, *(f'"{k + 1}",{row}' for k, row in enumerate(ROWS))]),
    "joined frames": with_column("", lambda k: k % 40),
    "trial": with_column("trial", lambda k: k % 60 + 1),
    "tickets": with_column("ticket", lambda k: f"A/5 {k}" if k % 4 == 0 else 1000 + 7 * k),
    "sparse text": with_column("cabin", lambda k: f"C{k}" if k % 4 == 0 else ""),
    "notes of two lines": with_column("note", lambda k: f'"a, b, c, d, e,\nand {k}"'),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(EUROPEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"folder/t.csv": CLEAN, "__MACOSX/._t.csv": "x"}),
    "empty column": with_column("notes", lambda k: ""),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_the_same_table_in_another_form(load, form):
    assert everything(load(SAME_TABLE[form])) == everything(load(CLEAN))


def test_a_workbook_and_its_missing_extra(load, tmp_path, monkeypatch):
    workbook = openpyxl.Workbook()
    for row in (["Seeds"], [], HEADER.split(",")):
        workbook.active.append(row)
    for row in ROWS:
        workbook.active.append([*map(float, row.split(",")[:3]), *row.split(",")[3:]])
    workbook.save(tmp_path / "t.xlsx")
    assert everything(load((tmp_path / "t.xlsx").read_bytes())) == everything(load(CLEAN))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(SpikerlError, match=r'pip install "\.\[excel\]"'):
        Table(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(5, 1, "4.o"), "row 5, column 'width_mm': '4.o' is not a number"),
        (with_cell(5, 1, "inf"), "row 5, column 'width_mm'"),
        (with_cell(5, 1, '"4,5"'), "row 5, column 'width_mm'.*decimal mark"),
        (with_cell(7, 4, ""), "row 7, column 'variety': the class is missing"),
        (with_cell(7, 4, "flat"), "row 7, column 'variety': class 'flat' has only 1"),
        (with_cell(9, 0, "4,5"), "row 9 has 6 cells"),
        (with_cell(9, 3, '"open'), "quotation mark"),
        (with_column("coat", lambda k: k % 2), "2 columns named 'coat'"),
        (
            with_column("price", lambda k: "$€"[k % 2] + str(k)),
            "row 2, column 'price'.*task.ignore",
        ),
        (CLEAN.replace("variety", "varieties"), "Did you mean varieties"),
        (CLEAN + "Total,3\n", "row 122 has 2 cells"),
        ("\n".join(ROWS), "add a header"),
        (CLEAN.encode() + b"1,1,1,hairy\xe9,long", "row 122 has a byte"),
        (with_cell(121, 4, '"long\n'), "row 121: a quotation mark"),
        (with_cell(9, 4, '"long').replace("hairy", '"hairy"'), "row 9: a quotation mark"),
        (with_cell(5, 1, "<0.5"), "row 5, column 'width_mm': '<0.5' is not a number"),
        (CLEAN.replace("ovále", "рожь").encode("cp1251"), "UTF-8.*task.encoding"),
        (CLEAN.replace("ovále", "渤惦").encode("gbk"), "UTF-8.*task.encoding"),
        (CLEAN.replace("ovále", "コシ").encode("cp932"), "UTF-8.*task.encoding"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "damaged"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "2 files"),
        ("variety," + ",".join(f"c{k}" for k in range(20_000)) + "\na" + ",1" * 20_000, "At most"),
        (HEADER, "no rows"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\x81", "is a PNG image"),
        (b"a,b\n\0\x81,1", "not text"),
    ],
    ids=lambda value: value if len(value) < 60 else "table",
)
def test_bad_tables_are_refused_by_row_and_column(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_an_ambiguous_number_needs_the_decimal_mark(tmp_path):
    (tmp_path / "t.csv").write_text("x;y\n1,234;a\n2,500;b\n")
    with pytest.raises(InputError, match="row 2, column 'x'.*task.decimal"):
        Table(tmp_path / "t.csv").numbers("x")
    assert Table(tmp_path / "t.csv", form=Format("comma")).numbers("x").tolist() == [1.234, 2.5]
    assert Table(tmp_path / "t.csv", form=Format("point")).numbers("x").tolist() == [1234, 2500]


@given(st.floats(-1e9, 1e9), st.sampled_from(["{:.3f}", "{:,.2f}", "{:.4e}", "{:+,.0f}"]))
def test_numbers_round_trip_under_both_marks(value, form):
    text = form.format(value)
    expected = float(text.replace(",", ""))
    assert parse_number(text, ".") == expected
    assert parse_number(text.translate(str.maketrans(".,", ",.")), ",") == expected


def test_the_split_is_stratified_and_scaling_sees_only_training_rows(load):
    task = load(CLEAN)
    for split, size in ((task.train, 24), (task.validation, 8), (task.test, 8)):
        assert split.pattern.bincount().tolist() == [size] * 3
    held_out = int(np.flatnonzero(task.split == 2)[0]) + 2
    assert load(with_cell(held_out, 0, "9000")).train.inputs.equal(task.train.inputs)
    assert (load(CLEAN, seed=1).split != task.split).any()


def test_a_missing_value_is_the_training_mean_and_is_reported(load, caplog):
    task = load(with_cell(2, 0, "NA"))
    first_row = (task.train, task.validation, task.test)[task.split[0]].inputs[0]
    assert first_row[3] == 0  # the three coats come first
    assert "row 2, column 'length_mm': a missing value" in caplog.text


def test_timing_tables(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("x;Target A;out2\n0;2,5;Silent\n20;silent;4\n")
    task = TableTiming(str(path))
    assert task.targets.tolist() == [[2.5, np.inf], [np.inf, 4]]
    assert task.inputs.tolist() == [[0], [1]]
    path.write_text("x,a,b\n0,2,\n1,3,4\n")
    with pytest.raises(InputError, match="task.targets"):
        TableTiming(str(path))
    with pytest.raises(InputError, match="row 2, column 'b' is missing"):
        TableTiming(str(path), targets=["a", "b"])


def test_formulas_are_written_as_text(tmp_path):
    write_csv(tmp_path / "t.csv", [["=A1", "@x", "-2+3", "-1", "+", -1e-5, "é"]])
    assert (tmp_path / "t.csv").read_bytes() == "'=A1,'@x,'-2+3,-1,+,-1e-05,é\n".encode("utf-8-sig")


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level_is_unpacked(tmp_path, level):
    (tmp_path / "t.csv.bz2").write_bytes(bz2.compress(b"a,b\n1,2\n", level))
    assert read_text(tmp_path / "t.csv.bz2") == "a,b\n1,2\n"


def test_a_position_counts_from_one_or_from_the_end(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n1,2,3\n")
    table = Table(tmp_path / "t.csv")
    assert [table.pick(place) for place in ("1", "2", "3", "-1", "-3")] == list("abcca")
    for beyond in ("4", "-4", "0"):
        with pytest.raises(InputError, match="no column"):
            table.pick(beyond)
