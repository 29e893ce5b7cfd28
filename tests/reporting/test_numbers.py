"""The table beside a figure holds what was drawn."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spikerl
from spikerl.reporting.drawing import literal, render
from spikerl.reporting.figures.curves import learning_figure


@pytest.fixture
def numbers(tmp_path):
    def of(draw):
        figure = Figure(figsize=(2, 2))
        draw(figure.add_subplot(title="T", xlabel="time", ylabel="rate"))
        render(figure, tmp_path / "figure.png")
        return pd.read_csv(tmp_path / "figure.csv")

    return of


def test_a_line_has_its_band_and_its_names(numbers):
    def draw(axes):
        for name, y in (("=1+1", np.array([1, np.nan, 3, 4])), (literal("$2"), np.arange(4.0))):
            axes.plot([0, 1, 2, 5], y, label=name)
            axes.fill_between([0, 1, 2, 5], y - 1, y + 2)

    table = numbers(draw)
    assert table.series.tolist() == ["'=1+1"] * 3 + ["$2"] * 4
    assert table.x.tolist() == [0, 2, 5, 0, 1, 2, 5] and table.y.tolist() == [1, 3, 4, 0, 1, 2, 3]
    assert (table.low == table.y - 1).all() and (table.high == table.y + 2).all()
    assert table.loc[0, ["title", "x_name", "y_name"]].tolist() == ["T", "time", "rate"]


def test_error_bars_and_bars_keep_their_categories(numbers):
    table = numbers(lambda axes: axes.errorbar(["a", "b"], [1, 2], [0.5, 0.25]))
    assert table[["x", "y", "low", "high"]].values.tolist() == [
        ["a", 1, 0.5, 1.5],
        ["b", 2, 1.75, 2.25],
    ]
    table = numbers(lambda axes: axes.barh(["a", "b"], [3, 4]))
    assert table[["x", "y"]].values.tolist() == [[3, "a"], [4, "b"]]


@pytest.mark.parametrize("origin", ["upper", "lower"])
def test_an_images_cells_are_at_their_centres(numbers, origin):
    table = numbers(
        lambda axes: axes.figure.colorbar(axes.imshow([[1, 2], [np.nan, 4]], origin=origin))
    )
    assert table[["x", "y", "value"]].values.tolist() == [[0, 0, 1], [1, 0, 2], [1, 1, 4]]


def test_a_raster_has_a_row_for_each_spike(numbers):
    table = numbers(lambda axes: axes.vlines([1.5, 7], [-0.4, 2.6], [0.4, 3.4]))
    assert table[["x", "y"]].values.tolist() == [[1.5, 0], [7, 3]]


def test_every_figure_of_a_run_has_its_table(default_run):
    figures = list(default_run.folder.glob("figures/*.png"))
    assert len(figures) > 3 and all(len(pd.read_csv(x.with_suffix(".csv"))) for x in figures)
    drawn = pd.read_csv(default_run.folder / "figures" / "weight_matrix.csv").dropna(subset="value")
    weights = np.load(default_run.folder / "weights.npz")["input"]
    np.testing.assert_allclose(drawn[drawn.panel == 1].value, weights.ravel(), rtol=1e-6)


@pytest.mark.parametrize(("silent", "panels"), [(0.0, 1), (0.25, 2)])
def test_learning_curves_show_silent_outputs_only_if_there_were_any(silent, panels):
    history = [
        {"episodes": episodes, "error/mean": 1 / episodes, "train/silent_outputs": silent}
        for episodes in (32, 64)
    ]
    task = spikerl.OrderXOR()
    task.patterns = ["only"]
    assert len(learning_figure(history, task).axes) == panels
