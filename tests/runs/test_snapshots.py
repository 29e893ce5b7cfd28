"""Snapshots, callbacks, and one task after another."""

import pandas as pd
import pytest
import torch
from conftest import command, without_figures
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.cli.curriculum import train_in_stages
from spikerl.models.carrying import carry_over
from spikerl.runs.snapshots import _evenly_spread

BRIEF = "train.batch_size=32", "evaluation.episodes=8"


def test_a_snapshot_is_the_network_that_the_callback_saw(fit):
    seen = {0: spikerl.recipe(*BRIEF, "train.episodes=384").network.input_weight}

    def watch(update):
        seen[update.episodes] = update.network.input_weight.clone()

    run = fit(*BRIEF, "train.episodes=384", "train.snapshots=4", callback=watch)
    assert run.snapshots == [0, 128, 256, 384] and len(seen) == 13
    for number, episodes in [*enumerate(run.snapshots), (-1, 384)]:
        then = spikerl.load_run(run.folder, snapshot=number)
        assert then.network.input_weight.equal(seen[episodes])
    with pytest.raises(spikerl.InputError, match="snapshot=4 is not allowed"):
        spikerl.load_run(run.folder, snapshot=4)

    scores = [
        command("evaluate", run.folder.parent / f"at{k}", f"run={run.folder}", f"snapshot={k}")
        for k in (0, 3)
    ]
    assert scores[0].summary["error"] > scores[1].summary["error"] == run.summary["error"]
    assert fit(f"resume={run.folder}", "train.episodes=768").snapshots == [0, 256, 512, 768]

    (run.folder / "snapshots" / "256.pt").write_bytes(b"cut")
    with pytest.raises(spikerl.InputError, match="256.pt is damaged"):
        spikerl.load_run(run.folder, snapshot=1)


def test_snapshots_of_a_run_that_ends_early_are_spread_over_what_it_took(tmp_path):
    keys = "train.episodes=1e6", "train.stop_at=0.3", "train.snapshots=5"
    run = command("train", tmp_path, *BRIEF, *keys, figures=True)
    end = run.summary["episodes"]
    kept = sorted(int(path.stem) for path in tmp_path.glob("snapshots/*"))
    assert end < 1e5 and kept[0] == 0 and kept[-1] == end
    assert kept == pytest.approx([end * k / 4 for k in range(5)], abs=end / 16)
    drawn = pd.read_csv(tmp_path / "figures" / "snapshots.csv")
    assert drawn[drawn.series == "inputs to outputs"].x.tolist() == kept


def test_a_run_without_snapshots_says_how_to_get_them(default_run):
    with pytest.raises(spikerl.InputError, match="train.snapshots=N"):
        spikerl.load_run(default_run.folder, snapshot=0)


@given(st.sets(st.integers(0, 999), min_size=1), st.integers(2, 9))
def test_the_chosen_ones_are_distinct_and_hold_both_ends(stored, count):
    chosen = _evenly_spread(sorted(stored), count)
    assert chosen == sorted(set(chosen)) and len(chosen) == min(count, len(stored))
    assert (chosen[0], chosen[-1]) == (min(stored), max(stored))


@pytest.mark.parametrize(("inputs", "outputs"), [(2, 3), (5, 3), (2, 1), (4, 6)])
def test_all_that_fits_is_carried_over_and_nothing_else(inputs, outputs):
    options = {"bias": 0.1, "delay": (1, 2), "spread": 0.1, "signed": True}
    source = spikerl.Network(2, 3, 4, seed=1, **options)
    source.input_weight.normal_()
    fresh, target = (spikerl.Network(inputs, outputs, 4, seed=2, **options) for _ in range(2))
    carry_over(source, target)

    shared = 7 if outputs == 3 else 4
    recurrent, weights = fresh.recurrent_matrix(), fresh.input_weight.clone()
    recurrent[-shared:, -shared:] = source.recurrent_matrix()[-shared:, -shared:]
    columns = 3 if inputs == 2 else 1  # the last is the bias
    weights[-shared:, -columns:] = source.input_weight[-shared:, -columns:]
    assert target.recurrent_matrix().equal(recurrent) and target.input_weight.equal(weights)
    assert torch.isin(target.delay, source.delay).sum() == shared * (shared - 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"hidden": 5}, "network.hidden=4"), ({"hidden": 4, "inhibitory": 2}, "wired otherwise")],
)
def test_another_circuit_is_refused(options, message):
    with pytest.raises(spikerl.InputError, match=message):
        carry_over(spikerl.Network(2, 3, 4), spikerl.Network(2, 3, **options))


@pytest.mark.long
def test_a_curriculum_follows_each_task_and_takes_up_its_outputs_again(tmp_path):
    shared = [
        "network.hidden=4",
        "train.episodes=3200",
        "train.snapshots=2",
        *BRIEF,
        f"hydra.run.dir={tmp_path}/all",
    ]
    stages = [["task.group_size=2"], ["task.group_size=3"], ["task.group_size=2"]]
    with without_figures():
        train_in_stages(shared, stages[:2])
        train_in_stages(shared, stages)  # it goes on; training a stage again would be refused
    drawn = pd.read_csv(tmp_path / "all" / "figures" / "curriculum.csv")
    two, three = (drawn[drawn.title == stage[0]].y.to_numpy().reshape(3, 2) for stage in stages[:2])
    assert two[0, 0] < 0.6 < two[0, 1] and three[1, 1] > 0.6  # [stages, snapshots] of accuracy
    assert three[0, 1] == three[1, 0] < 0.6  # its own outputs had not learned yet

    ends = [spikerl.load_run(tmp_path / "all" / f"stage_{k}").network for k in (1, 2)]
    third = spikerl.load_run(tmp_path / "all" / "stage_3", snapshot=0).network
    assert third.input_weight[:6].equal(ends[0].input_weight[:6])
    assert third.input_weight[6:].equal(ends[1].input_weight[9:])
    assert "stage_2" in (tmp_path / "all" / "stage_3" / "methods.md").read_text()
