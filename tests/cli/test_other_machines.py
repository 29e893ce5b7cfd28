"""Windows, little memory and no compiler, as far as they can be imitated here."""

import io
import os
import sys
from pathlib import Path
from unittest import mock

import pytest
import torch
from conftest import command, without_figures

import spikerl
from spikerl import progress
from spikerl.cli import main as cli
from spikerl.config.overrides import typed

SHORT = ["train.episodes=64", "evaluation.episodes=4"]


def test_a_printed_command_has_the_quotes_of_its_system(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    line = typed([r"resume=outputs\a", r"run=C:\My runs\b"])
    assert line == r'resume=outputs\a "run=C:\My runs\b"'


def test_the_result_line_survives_a_code_page_without_its_characters(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1251")
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "argv", ["train", *SHORT, f"hydra.run.dir={tmp_path}"])
    with without_figures(), mock.patch.dict(os.environ), mock.patch("logging.root.handlers", []):
        cli.main("train")
    console.flush()
    assert b"Result: error (ms^2)" in console.buffer.getvalue()


def test_a_history_that_a_spreadsheet_holds_open_does_not_stop_training(tmp_path):
    replace = Path.replace

    def locked(self, target):
        if target.name == "history.csv" and target.exists():
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    with mock.patch.object(Path, "replace", locked):
        outcome = command("train", tmp_path, *SHORT)
    assert outcome.summary["status"] == "finished"
    assert outcome.output.count("history.csv is open in another program") == 1


def test_the_memory_guard_needs_no_sysconf(tmp_path, monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    assert "GB of memory" in command("train", tmp_path, "network.hidden=1000000").error


@pytest.mark.parametrize(
    "allocate",
    [
        lambda: torch.empty(2**50),
        mock.Mock(side_effect=torch.OutOfMemoryError("CUDA out of memory.")),
    ],
)
def test_torchs_lack_of_memory_is_one_message(tmp_path, allocate):
    with mock.patch.object(spikerl.Simulator, "run", lambda *_, **__: allocate()):
        assert "Out of memory. Lower" in command("train", tmp_path, *SHORT).error


def test_without_numbas_compiler_the_torch_engine_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert command("train", tmp_path / "a", *SHORT, "sim.dt=0.2").summary["engine"] == "torch"
    assert "NUMBA_DISABLE_JIT" in command("train", tmp_path / "b", "engine=fused").error


def test_a_run_trained_through_torch_compile_evaluates_on_the_fused_engine(tmp_path):
    with mock.patch("spikerl.engines.torch.engine.compiled", lambda step, _: step):
        command("train", tmp_path / "run", *SHORT, "compile=true", "sim.dt=0.2")
    for number, override in enumerate(("engine=fused", "compile=false")):
        outcome = command("evaluate", tmp_path / str(number), f"run={tmp_path / 'run'}", override)
        assert outcome.summary["engine"] == "fused"


def test_a_noiseless_evaluation_runs_each_pattern_once_and_a_long_one_shows_a_bar(
    default_run, tmp_path, monkeypatch, capsys
):
    sizes, run = [], spikerl.Simulator.run

    def counted(self, network, inputs, **options):
        sizes.append(len(inputs))
        return run(self, network, inputs, **options)

    monkeypatch.setattr(spikerl.Simulator, "run", counted)
    quiet = command(
        "evaluate", tmp_path / "a", f"run={default_run.folder}", "evaluation.noise=false"
    )
    assert sorted(sizes) == [4, 4, 32] and quiet.summary["evaluation_episodes"] == 1000
    assert "episodes/s" not in capsys.readouterr().err
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    command("evaluate", tmp_path / "b", f"run={default_run.folder}")
    assert "1.00k/1.00k" in capsys.readouterr().err


def test_silent_outputs_among_many_classes_are_called_silent(fit, caplog):
    rows = torch.eye(6), torch.arange(6)
    task = spikerl.Classification(rows, rows, rows, "abcdef")
    fit("network.input_scale=0", "train.wake_rate=0", "train.episodes=1500", task=task)
    assert "outputs are silent" in caplog.text and "no variance" not in caplog.text
