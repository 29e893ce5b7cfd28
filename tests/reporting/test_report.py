import csv
import math
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import ROOT, STORED, command
from matplotlib.figure import Figure
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from spikerl import FeedForward, InputError, Network, Timing, load_run
from spikerl.reporting.drawing import logarithmic_y
from spikerl.reporting.figures.weights import weights_figure
from spikerl.reporting.gallery import Gallery
from spikerl.reporting.report.decay import fit_exponent
from spikerl.runs.folder import RunFolder
from spikerl.runs.records import write_report


def decay_rows(folder):
    return list(csv.DictReader((folder / "decay.csv").read_text("utf-8-sig").splitlines()))


def made_up_run(path, size, seed, decay, **settings):
    path.mkdir()
    folder = RunFolder(path)
    folder.write_config({"seed": seed, "task": {"group_size": size}, **settings})
    folder.write_summary({"status": "finished", "error": 0.1})
    folder.write_history(
        [
            {"episodes": 4 * s, **{f"error/pattern_{k}": math.exp(-decay(s)) for k in range(4)}}
            for s in range(500, 50_001, 500)
        ]
    )


def test_the_report_recovers_known_decay_constants_and_their_exponent(tmp_path):
    for job, (size, seed) in enumerate((size, seed) for size in (1, 2, 4) for seed in (0, 1)):

        def decay(s, size=size):
            return 1e-4 / size**2 * min(s, 20_000) + 1e-5 / size * max(0, s - 20_000)

        made_up_run(tmp_path / str(job), size, seed, decay)
    page = write_report(tmp_path).read_text()
    rows = decay_rows(tmp_path)
    sizes = np.array([float(row["task.group_size"]) for row in rows])
    np.testing.assert_allclose([float(row["decay_early"]) for row in rows], 1e-4 / sizes**2)
    np.testing.assert_allclose([float(row["decay_late"]) for row in rows], 1e-5 / sizes)
    assert "-2.00 to -2.00" in page and "-1.00 to -1.00" in page
    assert all(source == "data" for source in re.findall(r'(?:src|href)="(\w*)', page))


@pytest.mark.parametrize("count", [3, 4, 12, 200])
def test_the_confidence_interval_is_scipys(count):
    sizes = np.arange(1, count + 1)
    decays = sizes**-2.0 * np.random.default_rng(0).lognormal(0, 0.3, count)
    ours, theirs = fit_exponent(sizes, decays), stats.linregress(np.log(sizes), np.log(decays))
    expected = stats.t.interval(0.95, count - 2, theirs.slope, theirs.stderr)
    assert (ours.low, ours.high) == pytest.approx(expected)


def test_users_text_stays_text_in_the_page_and_the_spreadsheet(tmp_path):
    for job, label in enumerate(["<script>alert(1)</script>", "=1+$\\frac$"]):
        made_up_run(tmp_path / str(job), 1, 0, lambda s: 1e-5 * s, label=label)
    page = write_report(tmp_path).read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert decay_rows(tmp_path)[1]["label"] == "'=1+$\\frac$"


def test_a_single_run_gets_a_report_and_an_empty_folder_a_message(default_run, tmp_path):
    assert write_report(default_run.folder).read_text().count("<img") == 5
    with pytest.raises(InputError, match="no training run"):
        write_report(tmp_path)


@pytest.mark.parametrize(
    ("stored", "lead"), [("v1_table", "validation accuracy"), ("v1_cartpole", "return")]
)
def test_a_report_leads_with_what_its_task_is_judged_by(tmp_path, stored, lead):
    page = write_report(shutil.copytree(STORED / stored, tmp_path / "run")).read_text()
    assert re.search("<h2>(.*)</h2>", page)[1] == f"Learning: {lead}"
    assert "per pattern" not in page and "Decay" not in page


@pytest.mark.parametrize(
    ("values", "labels"),
    [((0.4, 6), ["0.5", "1", "2", "5"]), ((0.002, 6), ["0.01", "0.1", "1"])],
)
def test_a_logarithmic_axis_has_enough_plain_labels(values, labels):
    axes = Figure().subplots()
    axes.plot(values)
    logarithmic_y(axes)
    low, high = axes.get_ylim()
    shown = [label for label in axes.get_yticklabels() if low <= label.get_position()[1] <= high]
    assert [label.get_text() for label in shown] == labels


def test_a_classifier_is_shown_in_its_own_words_in_order_and_as_vectors(tmp_path):
    keys = "experiment=table", f"task.path={ROOT}/examples/seeds.csv", "task.label=variety"
    short = "train.episodes=1032", "train.batch_size=256", "evaluation.vector=svg"
    run = command("train", tmp_path, *keys, *short)
    loaded = load_run(tmp_path)
    gallery = Gallery(tmp_path / "figures", loaded.network, loaded.task, loaded.simulator, "svg")
    gallery.activity("raster_after", "")
    gallery.activity("raster_before", "")
    assert ElementTree.parse(tmp_path / "figures/raster_after.svg").getroot().tag.endswith("svg")
    events = EventAccumulator(str(tmp_path)).Reload()
    names = {f"loss/{name}" for name in run.summary["classes"]}
    assert names | {"final/validation_loss"} <= set(events.Tags()["scalars"])
    # The last 8 episodes get no point of their own.
    assert [point.step for point in events.Scalars("loss/mean")] == [256, 512, 768, 1032]
    page = write_report(tmp_path, "pdf").read_text()
    assert page.index("Raster before") < page.index("Raster after")
    assert "<th>loss</th>" in page and "<th>error</th>" not in page
    assert (tmp_path / "figures/report_curves.pdf").read_bytes().startswith(b"%PDF")


def test_the_weight_figure_shows_only_the_neurons_that_are_joined():
    network = Network(2, 3, 40, topology=FeedForward())
    shown = weights_figure(network, Timing([[0, 1]], [[1, 2, 3]])).axes[1].images[0].get_array()
    np.testing.assert_allclose(shown.filled(np.nan), network.recurrent_weight.view(3, 40))
