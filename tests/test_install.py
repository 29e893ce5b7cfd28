"""The built wheel, and configs in a user's own folder."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata

import pytest
import yaml
from conftest import ROOT, command

from spikerl import errors
from spikerl.user_code import locate

EXPERIMENT = (
    "# @package _global_\n# für später\ndefaults:\n  - paper\ntrain:\n\xa0 episodes:\xa01e2\n"
)


@pytest.mark.processes
def test_the_wheel_is_whole_and_trains_from_another_folder(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("spikerl", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = (path.relative_to(source).as_posix() for path in source.glob("*/**/*.*"))
    expected = {f"spikerl/{name}" if name.startswith("conf/") else name for name in files}
    build = "from setuptools import build_meta; build_meta.build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=source, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("spikerl/")} == expected
        wheel.extractall(site)

    # Files in the way of the caches make the package as good as read-only, even for root.
    for package in site.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    environment = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    line = [sys.executable, "-X", "importtime", "-m", "spikerl.train", "train.episodes=640"]
    done = subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "torch._dynamo" not in done.stderr, "the optimizer has come to import the compiler"
    line = [sys.executable, "-m", "spikerl.report", "run=outputs"]
    subprocess.run(line, cwd=tmp_path, env=environment, check=True)
    (summary,) = tmp_path.glob("outputs/*/summary.json")
    assert json.loads(summary.read_text())["status"] == "finished"
    assert list((tmp_path / "cache").rglob("*.nbc")), "the wheel's package was not the one that ran"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_own_experiment_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "my cönfigs" / "experiment" / "mine.yaml"
    path.parent.mkdir(parents=True)
    path.write_text(EXPERIMENT, encoding=encoding, newline="\r\n")
    outcome = command("train", tmp_path / "run", "--config-dir", path.parents[1], "experiment=mine")
    assert outcome.summary["episodes"] == 100
    assert yaml.safe_load((tmp_path / "run" / "config.yaml").read_text())["integrator"] == "rk4"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# @package _global_\ntrain:\n  episods: 5", "Did you mean train.episodes"),
        ("# @package _global_\ntrain:\n\tepisodes: 5", "mine.yaml"),
        ("train:\n  episodes: 5", "# @package _global_"),
        ("# @package _global_\ntrain:\n  episodes:5", "train is a section of keys"),
        ("# @package _global_\ntrain:\n  episodes: '5'", "with no quotes"),
    ],
)
def test_a_bad_experiment_file_is_explained(tmp_path, content, message):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "mine.yaml").write_text(content)
    assert (
        message
        in command("train", tmp_path / "r", f"--config-dir={tmp_path}", "experiment=mine").error
    )


def test_an_output_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    assert str(tmp_path / "file") in command("train", tmp_path / "file" / "run").error


@pytest.mark.parametrize(
    ("record", "source"),
    [
        ({"url": "file:///a/s.whl"}, "file:///a/s.whl"),
        ({"url": "ssh://b/s", "vcs_info": {"vcs": "git", "commit_id": "12"}}, "git+ssh://b/s@12"),
    ],
)
def test_without_a_checkout_an_extra_is_named_by_its_source(tmp_path, monkeypatch, record, source):
    (tmp_path / "direct_url.json").write_text(json.dumps(record))
    monkeypatch.setattr(errors, "_PACKAGE", tmp_path / "spikerl")
    monkeypatch.setattr(metadata, "distribution", lambda _: metadata.PathDistribution(tmp_path))
    assert errors.missing_extra("x", "gym").endswith(f'pip install "spikerl[gym] @ {source}"')


def test_a_class_of_another_notebook_is_explained():
    with pytest.raises(errors.InputError, match="Define it again"):
        locate("task._target_", "__main__.Gone")
