"""A table from training to its report and predictions."""

import csv

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, command
from sklearn.datasets import load_iris
from sklearn.linear_model import LogisticRegression

from spikerl.runs.records import write_report

CLASSES = ["=1+1", "<b>$x^$</b>", "_bäd"]


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


@pytest.mark.long
def test_a_table_is_learned_and_predicts_after_its_file_is_gone(tmp_path):
    iris, table, run = load_iris(), tmp_path / "ïris table.csv", tmp_path / "run"
    rows = [
        [*x, "ab"[k % 2], CLASSES[y]]
        for k, (x, y) in enumerate(zip(iris.data, iris.target, strict=True))
    ]
    table.write_text("\n".join(",".join(map(str, row)) for row in [[*"abcde", "the kind"], *rows]))
    options = [
        "experiment=table",
        f"task.path={table}",
        "task.label=The Kind",
        "train.episodes=1e5",
    ]
    summary = command("train", run, *options, figures=True).summary
    split = np.array([row["split"] for row in read_csv(run / "split.csv")])
    train, test = split == "train", split == "test"
    baseline = LogisticRegression(max_iter=999).fit(iris.data[train], iris.target[train])
    assert summary["accuracy"] >= baseline.score(iris.data[test], iris.target[test]) - 0.07
    reseeded = command("evaluate", tmp_path / "e", f"run={run}", "seed=5").summary
    assert reseeded["confusion"] == summary["confusion"]

    table.write_text(table.read_text().replace("5.1", "5.2"))
    assert "no longer holds" in command("evaluate", tmp_path / "x", f"run={run}").error
    table.unlink()
    moved = run.rename(tmp_path / "moved")
    assert "training table" in command("evaluate", tmp_path / "x", f"run={moved}").error
    page = write_report(moved).read_text()
    assert "&lt;b&gt;$x^$&lt;/b&gt;" in page and "Learning: validation accuracy" in page

    new = tmp_path / "new.csv"
    lines = [";".join(map(str, ["x", *row[4::-1]])) for row in np.array(rows)[test]]
    new.write_text("\n".join(["extra; E;D;C;B;A", *lines, "x;z;0.2;1.4;3.5;"]))
    outcome = command("predict", tmp_path / "p", f"run={moved}", f"data={new}")
    assert f"row {test.sum() + 2}, column 'E': a category unseen" in outcome.output
    answers = [row["prediction"] for row in read_csv(tmp_path / "p" / "predictions.csv")]
    truth = np.array(["'=1+1", *CLASSES[1:]])[iris.target[test]]
    assert np.mean(answers[:-1] == truth) == summary["accuracy"] and answers[-1] == "'=1+1"
    new.write_text("a,b\n1,2\n")
    assert (
        "no column 'c'" in command("predict", tmp_path / "q", f"run={moved}", f"data={new}").error
    )


def test_predictions_keep_the_ids_as_they_were_written(tmp_path, fit):
    path = ROOT / "examples" / "seeds.csv"
    run = fit("experiment=table", f"task.path={path}", "task.label=variety", "train.episodes=64")
    header, *rows = path.read_text().splitlines()[:4]
    ids = ["007", "=A1", "x 2"]
    lines = [f"Specimen,{header},site", *(f"{a},{b},north" for a, b in zip(ids, rows, strict=True))]
    (tmp_path / "new.csv").write_text("\n".join(lines))
    done = command("predict", tmp_path / "p", f"run={run.folder}", f"data={tmp_path}/new.csv")
    table = pd.read_csv(done.folder / "predictions.csv", dtype=str)
    assert table["Specimen"].tolist() == ["007", "'=A1", "x 2"]
    assert table.columns[0] == "row" and not {"site", "variety"} & set(table)
