"""SWC files. The areas are worked out by hand, by the conventions of NEURON's Import3d."""

import gzip
import math

import pytest

import spikerl

# A sphere, a cone that forks, and an axon that is one point.
CELL = """\
# µm
1 1 0 0 0 5 -1
2 4 0 10 0 2 1
3 4 0 40 0 1 2
4 4 30 80 0 1 3
5 4 0 60 0 1 3
6 2 0 -20 0 0.5 1
"""
AREA = math.pi * (100 + 3 * math.hypot(30, 1) + 2 * 50 + 2 * 20 + 20)


def load(tmp_path, content):
    path = tmp_path / "cell.swc"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return spikerl.load_swc(path)


def test_a_cell_has_its_sections_regions_and_area(tmp_path):
    shape = load(tmp_path, CELL)
    assert shape.area == pytest.approx(AREA)
    assert shape.regions["dendrites"] == ("apical[0]", "apical[1]", "apical[2]")
    assert shape.regions["tips"] == ("apical[1]", "apical[2]")
    assert [each.parent for each in shape.sections] == [None, "soma", *["apical[0]"] * 2, "soma"]


@pytest.mark.parametrize(
    "content",
    [
        CELL.replace("\n", "\r\n").encode("utf-8-sig"),
        CELL.replace("\n", "\r").replace(" ", "\t").encode("latin-1"),
        CELL.encode("utf-16"),
        gzip.compress(CELL.encode(), mtime=0),
        CELL.replace(" ", ", "),
        "\n".join(reversed(CELL.splitlines())),
        CELL.replace("\n", " 0 0 # more columns\n"),
        CELL.replace("5 -1", "5 -1.0e+00").replace("6 2", "60.0 2"),
        CELL + "7 1 0 5 0 5 1\n8 1 0 -5 0 5 1\n",  # the same sphere, in three points
        CELL.replace("0 60 0 1 3", "0 60 0 1 7\n7 7 0 40 0 1 3"),  # a section without length
    ],
)
def test_other_ways_to_write_it_give_the_same_cell(tmp_path, content):
    assert load(tmp_path, content).area == pytest.approx(AREA)


def test_a_branch_from_a_somas_tip_has_membrane_from_there(tmp_path):
    shape = load(tmp_path, "1 1 0 0 0 5 -1\n2 1 0 10 0 5 1\n3 25 0 20 0 1 2\n4 25 0 50 0 1 3\n")
    assert shape.area == pytest.approx(math.pi * (100 + 2 * 40))
    assert shape.regions["type25"] == ("type25[0]",)


def test_without_a_soma_the_root_is_one(tmp_path, caplog):
    assert load(tmp_path, CELL.replace("1 1 0", "1 3 0")).area == pytest.approx(AREA)
    assert "has no soma" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0 10 0 2 1", "0 10 0 2 5", "line 3 is in a loop"),
        ("0 60 0 1 3", "0 60 0 1 5", "line 6 is in a loop"),
        ("5 -1", "5 6", "line 2 is in a loop"),
        ("0.5 1", "0.5 -1", "line 7 is a second root, after line 2"),
        ("80 0 1", "80 0 0", "line 5: the radius is 0"),
        ("0.5 1", "0.5 9", "line 7: its parent, 9, is no point's id"),
        ("6 2", "5 2", "line 7: line 6 has the id 5 too"),
        ("0.5 1", "0,5 1", "line 7: the radius is '0,5'"),
        ("30 80", "nan 80", "line 5: the x is 'nan'"),
        ("-20 0 0.5 1", "-20", "line 7 has 4 of an SWC file's 7 columns"),
        ("4 4 30", "4 1 30", "line 5: this point is of the soma"),
        (CELL, "# nothing", "has no points"),
    ],
)
def test_a_fault_is_told_by_its_line(tmp_path, old, new, words):
    with pytest.raises(spikerl.InputError, match=words):
        load(tmp_path, CELL.replace(old, new))
