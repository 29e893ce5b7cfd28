"""Follows the tutorials as written, and redraws their pictures: figures.py [NAME ...]

A page shows PAGE_X.png for the X.png that its code saved, or that its `run` drew.
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def follow(page):
    """In the working folder. Returns the file for each picture that the page shows."""
    shutil.copytree(ROOT / "examples", "examples")
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for file, code in re.findall(r'(?ms)^```python(?: title="(.*?)")?\n(.*?)^```', text):
        Path(file).write_text(code, encoding="utf-8") if file else exec(code, names)
    folder = names["run"].folder / "figures" if "run" in names else Path()
    pictures = re.findall(rf"tutorials/{page.stem}_(\w+\.png)", text)
    return {name: Path(name) if Path(name).exists() else folder / name for name in pictures}


if __name__ == "__main__":
    for stem in sys.argv[1:] or [page.stem for page in ROOT.glob("docs/tutorials/*.md")]:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            sys.path.insert(0, scratch)
            for name, path in follow(ROOT / f"docs/tutorials/{stem}.md").items():
                shutil.copy(path, ROOT / f"docs/figures/tutorials/{stem}_{name}")
