"""The numbers behind any figure, read from what it draws, as one tidy table."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.colors import same_color
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch

COLUMNS = "panel", "title", "series", "line", "x_name", "x", "y_name", "y", "low", "high", "value"


class _Points(NamedTuple):
    series: str
    x: Any
    y: Any
    low: Any = None  # the ends of a band or an error bar
    high: Any = None
    value: Any = None  # what a colour stands for


def figure_rows(figure: Figure) -> Iterator[Sequence[object]]:
    """A row for each point, with the header first."""
    yield COLUMNS
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for panel, axes in enumerate(panels, 1):
        title = _plain(axes.get_title() or axes.get_title("left"))
        x_name = _name(axes.get_shared_x_axes().get_siblings(axes), "x", figure.get_supxlabel())
        y_name = _name(axes.get_shared_y_axes().get_siblings(axes), "y", figure.get_supylabel())
        for line, points in enumerate(_drawn_in(axes), 1):
            xs = _cells(points.x, axes.xaxis)
            others = (_cells(points.y, axes.yaxis), *map(_cells, points[3:]))
            for x, y, *rest in zip(xs, *others, strict=False):
                if x != "" and (y != "" or any(rest)):
                    yield panel, title, points.series, line, x_name, x, y_name, y, *rest


def _drawn_in(axes: Axes) -> Iterator[_Points]:
    in_containers: set[Artist] = set()
    for container in axes.containers:
        if isinstance(container, ErrorbarContainer | BarContainer):
            in_containers.update(container.get_children())
            yield (
                _error_bars(container)
                if isinstance(container, ErrorbarContainer)
                else _bars(container)
            )

    bands = [_band(each) for each in axes.collections if isinstance(each, PolyCollection)]
    for line in axes.lines:
        if line not in in_containers:
            yield _line(axes, line, bands)
    yield from bands  # those of no line

    for artist in (*axes.collections, *axes.images, *axes.patches):
        if artist not in in_containers:
            yield from _other(axes, artist)


def _line(axes: Axes, line: Line2D, bands: list[_Points]) -> _Points:
    """It takes the first band that is over the same x out of the list."""
    x, y = np.asarray(line.get_xydata(), float).T
    series = _label(line) or _legend_for(axes, line.get_color())
    if line.get_transform() != axes.transData:  # it runs across the whole panel
        return _Points(series or "guide", *_guide(axes, line))
    for index, band in enumerate(bands):
        known = np.isfinite(y)
        if np.array_equal(band.x, x[known]):
            del bands[index]
            return _Points(series, x[known], y[known], band.low, band.high)
    return _Points(series, x, y)


def _guide(axes: Axes, line: Line2D) -> np.ndarray:
    """[x and y, its two ends]"""
    axes.get_xlim()  # settles the limits
    return (line.get_transform() - axes.transData).transform(line.get_xydata()).T


def _band(band: PolyCollection) -> _Points:
    corners = np.concatenate([np.empty((0, 2)), *(path.vertices for path in band.get_paths())])
    x, place = np.unique(corners[:, 0], return_inverse=True)
    low = np.full(len(x), np.inf)
    high = -low
    np.minimum.at(low, place, corners[:, 1])
    np.maximum.at(high, place, corners[:, 1])
    return _Points(_label(band), x, None, low, high)


def _error_bars(container: ErrorbarContainer) -> _Points:
    line, _, bars = container.lines
    if line is None:
        return _Points("", [], [])
    x, y = np.asarray(line.get_xydata(), float).T
    if not container.has_yerr:
        return _Points(_label(container), x, y)
    ends = [
        each[:, 1] if len(each) == 2 else np.full(2, np.nan) for each in bars[-1].get_segments()
    ]
    return _Points(_label(container), x, y, *np.reshape(ends, (-1, 2)).T)


def _bars(container: BarContainer) -> _Points:
    centres = np.reshape([bar.get_center() for bar in container], (-1, 2))
    if container.orientation == "horizontal":
        return _Points(_label(container), container.datavalues, centres[:, 1])
    return _Points(_label(container), centres[:, 0], container.datavalues)


def _other(axes: Axes, artist: Artist) -> Iterator[_Points]:
    series = _label(artist)
    if isinstance(artist, PathCollection):  # a scatter plot
        x, y = np.asarray(artist.get_offsets(), float).T
        yield _Points(series, x, y, value=artist.get_array())
    elif isinstance(artist, LineCollection):
        series = series or _legend_for(axes, artist.get_edgecolor())
        segments = artist.get_segments()
        if all(len(each) == 2 and each[0, 0] == each[1, 0] for each in segments):  # a raster
            yield _Points(series, *np.reshape(segments, (-1, 2, 2)).mean(1).T)
        else:
            yield from (_Points(series, *each.T) for each in segments)
    elif isinstance(artist, StepPatch):
        values, edges, _ = artist.get_data()
        yield _Points(series, (edges[:-1] + edges[1:]) / 2, values)
    elif isinstance(artist, AxesImage):
        yield from _image(artist)
    elif isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        x, y = ((corners[:-1, :-1] + corners[1:, 1:]) / 2).reshape(-1, 2).T
        yield from _cells_of_a_grid(x, y, artist.get_array())


def _image(image: AxesImage) -> Iterator[_Points]:
    values: Any = np.ma.asarray(image.get_array())
    rows, columns = values.shape[:2]
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    x = left + (right - left) * (np.arange(columns) + 0.5) / columns
    y = first + (last - first) * (np.arange(rows) + 0.5) / rows
    return _cells_of_a_grid(np.tile(x, rows), np.repeat(y, columns), values)


def _cells_of_a_grid(x: np.ndarray, y: np.ndarray, values: Any) -> Iterator[_Points]:
    channels = np.ma.masked_invalid(values).reshape(len(x), -1).T
    names = [""] if len(channels) == 1 else ["red", "green", "blue"]
    for name, channel in zip(names, channels, strict=False):
        known = ~np.ma.getmaskarray(channel)
        yield _Points(name, x[known], y[known], value=channel[known])


def _cells(values: Any, axis: Axis | None = None) -> Iterator[str]:
    """As text. On an axis of categories, their names."""
    if values is None:
        return itertools.repeat("")
    numbers = np.ma.filled(np.ma.asarray(values, float), np.nan).tolist()
    names = {}
    if axis is not None and axis.have_units():
        labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
        names = dict(zip(axis.get_majorticklocs(), map(_plain, labels), strict=True))
    return ("" if x != x else names.get(x) or f"{x:.7g}" for x in numbers)


def _name(shared: Sequence[Axes], axis: str, of_the_figure: str) -> str:
    labels = (each.get_xlabel() if axis == "x" else each.get_ylabel() for each in shared)
    return _plain(next(filter(None, labels), of_the_figure))


def _label(artist: Any) -> str:
    label = str(artist.get_label() or "")
    return "" if label.startswith("_") else _plain(label)


def _legend_for(axes: Axes, colour: Any) -> str:
    """What a legend of the panel, or of its figure, calls that colour."""
    for legend in filter(None, (axes.get_legend(), *axes.figure.legends)):
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if (
                isinstance(handle, Line2D)
                and len(colour)
                and same_color(handle.get_color(), colour)
            ):
                return _plain(text.get_text())
    return ""


def _plain(text: str) -> str:
    return " ".join(text.replace(r"\$", "$").split())
