"""Sphinx's settings. The site is the README and docs/, as they stand in the repository."""

import re

project = html_title = "spikerl"
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**.md"]
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_dmath_allow_digits = False  # a price is no formula
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
smartquotes = False


def add_contents(app, name, source):
    """The sidebar lists the pages in the order of the README's own list."""
    if name == root_doc:
        pages = re.findall(r"\]\(([\w/-]+)\.md\)", source[0].partition("## The manual")[2])
        source[0] += "\n```{toctree}\n:hidden:\n" + "\n".join(pages) + "\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
