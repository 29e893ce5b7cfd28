"""The manual's snippets and commands run as written. `make docs` checks its links."""

import doctest
import re
import runpy
import shlex
import shutil
import textwrap

import nbformat
import numpy as np
import pandas as pd
import pytest
import torch
from conftest import ROOT, command, trained, without_figures
from nbclient import NotebookClient

import spikerl
from spikerl.cli.comparison import compare
from spikerl.data.tables.table import Table

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ARCHITECTURE = ROOT / "docs" / "architecture.md"


def blocks(language, page):
    return re.findall(rf"(?m)^```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks("python", p)], ids=lambda p: p.name)
@pytest.mark.long
def test_python_snippets_run(page, capsys, fit):
    shutil.copytree(ROOT / "examples", "examples")
    for snippet in blocks("python", page):
        exec(snippet, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize(
    "name",
    [
        "your-own",
        "cells",
        "dendrites",
        "configuration",
        "circuits",
        "tables",
        "control",
        "agent",
        "series-and-spikes",
        "trains-and-movements",
        "cognitive",
        "through-learning",
        pytest.param("figures-for-a-paper", marks=pytest.mark.thorough),
        pytest.param("plasticity", marks=pytest.mark.thorough),
    ],
)
@pytest.mark.long
def test_commands_run_when_shortened(name, tmp_path, monkeypatch):
    page = ROOT / "docs" / f"{name}.md"
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    for content in blocks("yaml", page):
        (tmp_path / "my-configs" / "experiment").mkdir(parents=True)
        (tmp_path / "my-configs" / "experiment" / "mine.yaml").write_text(content)
    for line in "".join(blocks("sh", page)).splitlines():
        module, *arguments = shlex.split(line)[2:]
        has_long_trials = name in ("cognitive", "agent", "figures-for-a-paper", "plasticity")
        short = [f"train.episodes={32 if has_long_trials else 512}", "evaluation.episodes=4"]
        if module == "spikerl.compare":
            with without_figures():
                compare([*arguments, *short])
            assert list(tmp_path.glob("outputs/*-comparison/report.html"))
            continue
        if module == "spikerl.train":
            arguments += short
        assert command(module.removeprefix("spikerl."), None, *arguments).error is None


@pytest.mark.long
@pytest.mark.parametrize("page", sorted(ROOT.glob("docs/tutorials/*.md")), ids=lambda p: p.stem)
def test_a_shortened_tutorial_draws_its_pictures(page, tmp_path, monkeypatch):
    def shortened(function):
        short = "train.episodes=256", "evaluation.episodes=32"
        return lambda *keys, **others: function(*keys, *short, **others)

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(spikerl, "fit", shortened(spikerl.fit))
    monkeypatch.setattr(spikerl, "recipe", shortened(spikerl.recipe))
    pictures = runpy.run_path(ROOT / "benchmarks" / "figures.py")["follow"](page)
    assert pictures and all(path.exists() for path in pictures.values())


def test_the_papers_example_scripts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "examples" / "single_neuron.py")
    # In closed form, r peaks at 0.94 / 1.12 * (1 - exp(-1.12 * 1.5)).
    assert re.search(r"Spike at 1\.67 ms.*r peaks at 0\.68", capsys.readouterr().out)
    np.savez("w.npz", input=-np.ones((15, 2)), recurrent=np.eye(15, k=10))
    monkeypatch.setattr("sys.argv", ["connections.py", "w.npz"])
    runpy.run_path(ROOT / "examples" / "connections.py", run_name="__main__")
    assert "2 and 3: 0.000 mS/cm²\nbetween groups 1 and 3: 0.100" in capsys.readouterr().out


@pytest.mark.processes
def test_the_notebook_runs_and_ends_in_a_raster(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "iris.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("100%" in output.get("text", "") for output in outputs)
    assert "image/png" in outputs[-1].data


@pytest.mark.parametrize(
    "name", [name for name in spikerl.__all__ if ">>>" in getattr(spikerl, name).__doc__]
)
def test_a_docstrings_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"spikerl": spikerl, "torch": torch, "__name__": __name__}
    docstring = getattr(spikerl, name).__doc__
    example = doctest.DocTestParser().get_doctest(docstring, names, name, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_the_reference_is_that_of_the_docstrings():
    maker = runpy.run_path(ROOT / "docs" / "make_reference.py")
    assert maker["PAGE"].read_text(encoding="utf-8") == maker["page"](), "run make_reference.py"


@pytest.mark.long
def test_the_architectures_four_examples_work(tmp_path):
    own = {}
    for snippet in re.findall(r"(?s)```python\n(.*?)   ```", ARCHITECTURE.read_text()):
        exec(textwrap.dedent(snippet), own)
    task, simulator = own["Latency"](), spikerl.Simulator()
    network = spikerl.Network(2, 1, neuron=own["Quadratic"](), synapse=own["AlphaSynapse"]())
    assert (
        spikerl.Evaluation.of(task).evaluate(trained(task, 10_000, network), simulator)["error"]
        < 0.1
    )
    receptor = simulator.run(network, [[1.0, 1.0]], seed=0, record=True).receptor
    assert receptor.max() > 0.99
    pd.DataFrame({"x": [0.5, 2]}).to_orc(path := tmp_path / "t.orc")
    assert Table(path, grid=own["_orc"](path)).numbers("x").tolist() == [0.5, 2]
