"""Sweeps through each launcher, and their report."""

import csv
import json
import subprocess
import sys

import pytest
from conftest import ROOT, command

from spikerl.runs.records import write_report

SHORT = ["train.episodes=640", "evaluation.episodes=8"]


@pytest.mark.parametrize(
    "launcher",
    [
        "basic",
        pytest.param("parallel", marks=pytest.mark.processes),
        pytest.param("submitit_local", marks=pytest.mark.thorough),
    ],
)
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
    if launcher == "basic":
        output = (outcome := command("train", tmp_path, *arguments, *SHORT)).output + outcome.error
    else:
        result = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, timeout=300)
        assert result.returncode == 1
        output = result.stderr + result.stdout
    assert "1 of the sweep's jobs failed" in output and "Traceback" not in output
    assert "Traceback" in (tmp_path / "0" / "train.log").read_text()
    assert json.loads((tmp_path / "1" / "summary.json").read_text())["status"] == "finished"
    if launcher != "basic":
        assert "1 thread." in (tmp_path / "1" / "train.log").read_text()
    assert "<b>0</b>: failed. The simulation diverged" in write_report(tmp_path).read_text()
    rows = csv.DictReader((tmp_path / "decay.csv").read_text().splitlines())
    assert [row["status"] for row in rows] == ["failed", "finished"]


def test_a_sweep_config_runs_again_without_redoing_finished_jobs(tmp_path):
    arguments = ["-m", "experiment=sweep_hidden", "network.hidden=2,-1", "seed=0", *SHORT]
    assert "network.hidden=-1 is not allowed" in command("train", tmp_path, *arguments).error
    history = (tmp_path / "0" / "history.csv").read_bytes()
    assert "Resuming at episode 640" in command("train", tmp_path, *arguments).output
    assert (tmp_path / "0" / "history.csv").read_bytes() == history
