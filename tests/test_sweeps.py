"""Sweeps through each launcher, and their report."""

import csv
import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT, command
from scipy import stats

from spikerl import InputError
from spikerl.runs.folder import RunFolder
from spikerl.runs.report.decay import fit_exponent
from spikerl.runs.report.page import write_report

SHORT = ["train.episodes=640", "evaluation.episodes=8"]


def decay_rows(folder):
    return list(csv.DictReader((folder / "decay.csv").read_text("utf-8-sig").splitlines()))


@pytest.mark.parametrize("launcher", ["basic", "parallel", "submitit_local"])
def test_a_failed_job_is_logged_reported_and_spares_the_others(tmp_path, launcher):
    arguments = ["-m", f"hydra/launcher={launcher}", "noise.intensity=1e12,1", "integrator=rk4"]
    line = [
        sys.executable,
        "-m",
        "spikerl.train",
        *arguments,
        *SHORT,
        f"hydra.sweep.dir={tmp_path}",
    ]
    result = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 1 and "1 of the sweep's jobs failed" in result.stderr
    assert "Traceback" not in result.stderr + result.stdout
    assert "Traceback" in (tmp_path / "0" / "train.log").read_text()
    assert json.loads((tmp_path / "1" / "summary.json").read_text())["status"] == "finished"
    if launcher != "basic":
        assert "1 thread." in (tmp_path / "1" / "train.log").read_text()
    assert "<b>0</b>: failed. The simulation diverged" in write_report(tmp_path).read_text()
    assert [row["status"] for row in decay_rows(tmp_path)] == ["failed", "finished"]


def test_a_sweep_config_runs_again_without_redoing_finished_jobs(tmp_path):
    arguments = ["-m", "experiment=sweep_hidden", "network.hidden=2,-1", "seed=0", *SHORT]
    assert "network.hidden=-1 is not allowed" in command("train", tmp_path, *arguments).error
    history = (tmp_path / "0" / "history.csv").read_bytes()
    assert "Resuming at episode 640" in command("train", tmp_path, *arguments).output
    assert (tmp_path / "0" / "history.csv").read_bytes() == history


def made_up_run(path, size, seed, decay, **settings):
    path.mkdir()
    folder = RunFolder(path)
    folder.write_config({"seed": seed, "task": {"group_size": size}, **settings})
    folder.write_summary({"status": "finished", "error": 0.1})
    folder.write_history(
        [
            {"episodes": 4 * s, **{f"error/pattern_{k}": math.exp(-decay(s)) for k in range(4)}}
            for s in range(500, 50_001, 500)
        ]
    )


def test_the_report_recovers_known_decay_constants_and_their_exponent(tmp_path):
    for job, (size, seed) in enumerate((size, seed) for size in (1, 2, 4) for seed in (0, 1)):

        def decay(s, size=size):
            return 1e-4 / size**2 * min(s, 20_000) + 1e-5 / size * max(0, s - 20_000)

        made_up_run(tmp_path / str(job), size, seed, decay)
    page = write_report(tmp_path).read_text()
    rows = decay_rows(tmp_path)
    sizes = np.array([float(row["task.group_size"]) for row in rows])
    np.testing.assert_allclose([float(row["decay_early"]) for row in rows], 1e-4 / sizes**2)
    np.testing.assert_allclose([float(row["decay_late"]) for row in rows], 1e-5 / sizes)
    assert "-2.00 to -2.00" in page and "-1.00 to -1.00" in page
    assert all(source == "data" for source in re.findall(r'(?:src|href)="(\w*)', page))


@pytest.mark.parametrize("count", [3, 4, 12, 200])
def test_the_confidence_interval_is_scipys(count):
    sizes = np.arange(1, count + 1)
    decays = sizes**-2.0 * np.random.default_rng(0).lognormal(0, 0.3, count)
    ours, theirs = fit_exponent(sizes, decays), stats.linregress(np.log(sizes), np.log(decays))
    expected = stats.t.interval(0.95, count - 2, theirs.slope, theirs.stderr)
    assert (ours.low, ours.high) == pytest.approx(expected)


def test_users_text_stays_text_in_the_page_and_the_spreadsheet(tmp_path):
    for job, label in enumerate(["<script>alert(1)</script>", "=1+$\\frac$"]):
        made_up_run(tmp_path / str(job), 1, 0, lambda s: 1e-5 * s, label=label)
    page = write_report(tmp_path).read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert decay_rows(tmp_path)[1]["label"] == "'=1+$\\frac$"


def test_a_single_run_gets_a_report_and_an_empty_folder_a_message(default_run, tmp_path):
    assert write_report(default_run.folder).read_text().count("<img") == 5
    with pytest.raises(InputError, match="no training run"):
        write_report(tmp_path)
