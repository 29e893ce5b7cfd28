"""The manual's snippets and commands run as written, and its links lead somewhere."""

import re
import shlex
import shutil

import pytest
from conftest import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, page):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks("python", p)], ids=lambda p: p.name)
def test_python_snippets_run(page, capsys):
    for snippet in blocks("python", page):
        exec(snippet, {})
        assert capsys.readouterr().out


@pytest.mark.parametrize("name", ["your-own.md", "configuration.md"])
def test_commands_run_when_shortened(name, tmp_path, monkeypatch):
    page = ROOT / "docs" / name
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples")
    for content in blocks("yaml", page):
        (tmp_path / "my-configs" / "experiment").mkdir(parents=True)
        (tmp_path / "my-configs" / "experiment" / "mine.yaml").write_text(content)
    for line in "".join(blocks("sh", page)).splitlines():
        module, *arguments = shlex.split(line)[2:]
        short = ["train.episodes=512", "evaluation.episodes=4"] * (module == "spikerl.train")
        assert command(module.removeprefix("spikerl."), None, *arguments, *short).error is None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
