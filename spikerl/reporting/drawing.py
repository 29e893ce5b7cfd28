"""What all figures share."""

import contextlib
import io
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike
from PIL import Image

from spikerl.data.writing import write_csv
from spikerl.files import atomic_write
from spikerl.reporting.numbers import figure_rows

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#F0E442")

Figures = Iterator[tuple[str, Figure]]  # by name

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or every tick label is measured once more, to place the title
    "figure.dpi": 110,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_DRAWING = threading.RLock()  # matplotlib's settings and fonts are shared by all threads


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Encloses, or decorates, all that draws."""
    with _DRAWING, mpl.rc_context(_STYLE):
        yield


def literal(text: object, longest: int = 24) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    whole = " ".join(str(text).split())
    return (whole if len(whole) <= longest else whole[: longest - 1] + "…").replace("$", r"\$")


def logarithmic_y(axes: Axes) -> None:
    """Once all is plotted. Its labels are plain numbers: powers would load the formula parser."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    if high < 200 * low:  # too few powers of ten to read values by
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


class Picture(NamedTuple):
    png: bytes
    width: int  # pixels
    height: int


@styled()
def render(figure: Figure, path: Path | None, vector: str | None = None) -> Picture:
    """With a path it is also written, beside its numbers and any `vector` form: svg or pdf."""
    canvas = FigureCanvasAgg(figure)
    encoded = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it shows as a box
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        if path is not None and vector is not None:
            path.parent.mkdir(exist_ok=True)
            with atomic_write(path.with_suffix(f".{vector}")) as stream:
                figure.savefig(stream, format=vector, dpi=300)
    image.save(encoded, "png", compress_level=3)
    if path is not None:
        path.parent.mkdir(exist_ok=True)
        with atomic_write(path) as stream:
            stream.write(encoded.getvalue())
        write_csv(path.with_suffix(".csv"), figure_rows(figure))
    return Picture(encoded.getvalue(), *image.size)


def save_film(path: Path, frames: list[Image.Image], milliseconds: float | list[int]) -> None:
    """As a GIF, with each frame shown for that long: one number, or one for each."""
    path.parent.mkdir(exist_ok=True)
    options = {"save_all": True, "append_images": frames[1:], "duration": milliseconds, "loop": 0}
    with atomic_write(path) as stream:
        frames[0].save(stream, "gif", **options)


def draw_shares(
    axes: Axes, places: ArrayLike, share: np.ndarray, count: np.ndarray, joined: bool = True
) -> None:
    """Each of `count` trials, with its standard error."""
    error = np.sqrt(share * (1 - share) / count)
    axes.errorbar(places, share, error, fmt="o-" if joined else "o", markersize=4)
    axes.set_title("± standard error", loc="right", fontsize=8)
