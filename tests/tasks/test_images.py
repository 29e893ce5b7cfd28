"""experiment=images, on bars that the tests draw."""

import gzip

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import command

import spikerl
from spikerl.data.images.image_files import read_labelled
from spikerl.data.preprocessing.whitening import learn_whitening
from spikerl.tasks.supervised.images import ImageClassification

SHORT = ["experiment=images", "train.episodes=2e4", "task.components=20"]


def bars(count, seed=0):
    """16 × 18 noise with a bright row (class 3), a bright column (5) or neither (7)."""
    rng = np.random.default_rng(seed)
    images, labels = rng.integers(0, 90, (count, 16, 18), np.uint8), np.resize([3, 5, 7], count)
    images[labels == 3, 6:9], images[labels == 5, :, 7:10] = 255, 255
    return images, labels


def idx(array):
    return (
        bytes([0, 0, 8, array.ndim])
        + np.array(array.shape, ">i4").tobytes()
        + array.astype("u1").tobytes()
    )


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "idx").mkdir()
    for part, (images, labels) in (("train", bars(150)), ("t10k", bars(30, seed=1))):
        (tmp_path / "idx" / f"{part}-images-idx3-ubyte.gz").write_bytes(gzip.compress(idx(images)))
        (tmp_path / "idx" / f"{part}-labels.idx1-ubyte").write_bytes(idx(labels))
    return tmp_path / "idx"


@pytest.mark.long
def test_an_idx_folder_trains_draws_evaluates_and_predicts(tmp_path, folder):
    run, (images, labels) = tmp_path / "run", bars(30, seed=1)
    summary = command("train", run, *SHORT, f"task.path={folder}", figures=True).summary
    assert summary["accuracy"] == 1 and summary["evaluation_episodes"] == 30
    assert (run / "figures" / "receptive_fields.png").exists()
    assert command("evaluate", tmp_path / "e", f"run={run}").summary["error"] == summary["error"]
    episode, _, neuron, time = pd.read_csv(tmp_path / "e" / "spikes.csv").to_numpy().T
    decided = pd.Series(time[neuron < 3]).groupby(episode[neuron < 3]).min().to_numpy()
    assert summary["decision_time_ms"] == pytest.approx(decided.mean(), abs=1e-4)
    assert summary["spikes_per_decision"] == (time <= decided[episode.astype(int)]).sum() / 30

    np.savez(tmp_path / "new.npz", x=images)
    for number, data in enumerate(
        (folder, folder / "t10k-images-idx3-ubyte.gz", tmp_path / "new.npz")
    ):
        command("predict", tmp_path / str(number), f"run={run}", f"data={data}")
        assert (pd.read_csv(tmp_path / str(number) / "predictions.csv").prediction == labels).all()
    loaded = spikerl.load_run(run)
    assert (loaded.predict(images.reshape(30, -1)) == labels).all()
    for wrong, message in (
        (images[:, :8], "images of 8 × 18 grey, but this run was trained on 16 × 18 grey"),
        (images / 255, "on the same scale"),
    ):
        with pytest.raises(spikerl.InputError, match=message):
            loaded.predict(wrong)


@pytest.mark.long
def test_colour_images_with_text_labels_resume_exactly_and_show_mistakes(tmp_path):
    images, labels = bars(90)
    colour = np.stack([images, 255 - images, 0 * images], 1) / 255
    names = np.random.default_rng(0).permutation(labels).astype(str)
    np.savez(tmp_path / "x.npz", x=colour, y=np.char.add("$class ", names))
    options = ["experiment=images", f"task.path={tmp_path / 'x.npz'}", "optimizer.decay=0"]
    command("train", tmp_path / "a", *options, "train.episodes=512")
    command("train", None, f"resume={tmp_path / 'a'}", "train.episodes=1024")
    command("train", tmp_path / "b", *options, "train.episodes=1024", figures=True)
    resumed, whole = (torch.load(tmp_path / name / "checkpoint.pt")["trainer"] for name in "ab")
    torch.testing.assert_close(resumed["network"], whole["network"], rtol=0, atol=0)
    assert (tmp_path / "b" / "figures" / "mistakes.png").exists()


def test_a_training_image_moves_by_at_most_one_pixel(tmp_path):
    images = np.zeros((40, 16, 16), np.uint8)
    images[:, 5, 5], images[::2, 9, 9] = 255, 255
    np.savez(tmp_path / "x.npz", x=images, y=np.arange(40) % 2)
    task = ImageClassification(str(tmp_path / "x.npz"), whitening=0, shifted=0.8)
    rows = np.arange(len(task.train))
    assert (task.training_inputs(rows, torch.Generator()) == task.train.inputs.numpy()).all()
    task._priority[:] = 0  # as if every image were fitted
    inputs = task.training_inputs(
        np.full(2000, int(task.train.pattern.argmax())), torch.Generator()
    )
    places, counts = np.unique(np.argsort(inputs, 1)[:, -1], return_counts=True)
    moved = dict(zip(places.tolist(), counts / 2000, strict=True))
    assert [moved[16 * y + x] for y, x in ((4, 5), (6, 5), (5, 4), (5, 6))] == pytest.approx(
        [0.2] * 4, abs=0.04
    )


@pytest.mark.parametrize("columns", [12, 1100])
def test_half_whitening_leaves_the_root_of_each_variance(columns):
    deviations = torch.tensor([16.0, 8, 4] + [0.1] * (columns - 3))
    rows = torch.randn(4000, columns, generator=torch.Generator().manual_seed(0)) * deviations + 5
    white = learn_whitening(rows, 0.25, components=3)(rows)
    assert (white.std(0) / white.std(0)[2]).tolist() == pytest.approx([2, 2**0.5, 1], rel=0.04)
    assert float(white.norm(dim=1).mean()) == pytest.approx(2, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("train-images-idx3-ubyte.gz", lambda b: b[:-50], "truncated or damaged"),
        ("train-labels.idx1-ubyte", lambda b: b[:-1], "truncated: its header promises 158 bytes"),
        ("train-labels.idx1-ubyte", lambda b: idx(np.ones(149)), "150 images but 149 labels"),
        ("train-labels.idx1-ubyte", lambda b: b"<html>", "not an IDX file"),
        ("t10k-images-idx3-ubyte.gz", lambda b: idx(np.ones((30, 4, 4))), "test images 4 × 4"),
    ],
)
def test_a_bad_idx_file_gets_one_message(folder, name, damage, message):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(spikerl.InputError, match=message):
        read_labelled(folder)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"images": np.ones((4, 3, 3))}, "holds no training images"),
        ({"x": np.ones((4, 3, 3))}, "both x and y"),
        ({"x": np.full((4, 3, 3), np.nan), "y": np.arange(4)}, "image 0 contains NaN"),
        ({"x": np.full((4, 3, 3), None), "y": np.arange(4)}, "plain numbers"),
    ],
)
def test_a_bad_archive_gets_one_message(tmp_path, arrays, message):
    np.savez(tmp_path / "x.npz", **arrays)
    with pytest.raises(spikerl.InputError, match=message):
        read_labelled(tmp_path / "x.npz")


def test_measured_labels_are_no_classes(tmp_path):
    np.savez(path := tmp_path / "x.npz", x=np.ones((40, 3, 3)), y=np.arange(40) / 3)
    with pytest.raises(spikerl.InputError, match="must be classes"):
        spikerl.recipe("experiment=images", f"task.path={path}")
