"""Feature binding in one cell, and whole runs of cells with dendrites."""

import csv

import pytest
import torch
from conftest import ROOT

import spikerl
from spikerl.runs.exporting import export

SWC = "1 1 0 0 0 8 -1\n2 3 0 9 0 .4 1\n3 3 0 99 0 .4 2\n4 3 50 200 0 .3 3\n5 4 -50 250 0 .3 3\n"


def accuracy(*overrides):
    trainer = spikerl.recipe("experiment=binding", "seed=1", *overrides)
    trainer.train()
    evaluation = spikerl.Evaluation.of(trainer.task)
    return evaluation.evaluate(trainer.network, trainer.simulator, 512)["accuracy"], trainer.network


def test_branches_bind_features_and_a_point_cannot():
    score, network = accuracy()
    assert score > 0.95
    a1, a2, b1, b2 = network.recurrent_weight.view(4, 6)
    assert a1 @ b1 + a2 @ b2 > 3 * (a1 @ b2 + a2 @ b1)
    assert accuracy("neuron=cortical", "train.episodes=16000")[0] <= 0.75


def test_a_run_keeps_its_cell_and_resumes_exactly(tmp_path):
    path = tmp_path / "cell.swc"
    path.write_text(SWC)
    keys = "experiment=binding", "neuron=swc", f"neuron.path={path}", "optimizer.decay=0"
    keys += "learn=[weights,neuron.g_leak,neuron.coupling]", "evaluation.episodes=64"
    keys += ("connections.synapses.weight=[1,2]",)
    whole = spikerl.recipe(*keys, "train.episodes=256")
    whole.train()
    folder = spikerl.fit(*keys, "train.episodes=128", f"hydra.run.dir={tmp_path / 'run'}").folder
    path.unlink()
    resumed = spikerl.fit(f"resume={folder}", "train.episodes=256")
    assert all(map(torch.equal, whole.network.parameters(), resumed.network.parameters()))
    cell = resumed.network.neuron
    learned = resumed.network.constants["coupling"][resumed.network.n_neurons :].numpy()
    assert (learned != cell.coupling[1:].astype("f")).all()

    methods = (folder / "methods.md").read_text()
    assert f"Its 4 sections were cut into {len(cell.areas)} compartments" in methods
    assert "one in every compartment of tips" in methods
    with (folder / "compartments.csv").open() as table:
        areas = [float(row["area_um2"]) for row in csv.DictReader(table)]
    assert sum(areas) == pytest.approx(cell.morphology.area)
    with (folder / "figures/synapses_by_feature.csv").open() as table:
        drawn = [float(row["value"]) for row in csv.DictReader(table) if row["value"]]
    assert sorted(drawn) == pytest.approx(
        sorted(resumed.network.recurrent_weight.tolist()), abs=1e-6
    )
    assert (folder / "figures/dendrites.png").exists()

    with export([f"run={folder}"], "table")[0].open() as table:
        sites = {int(row["target_compartment"]) for row in csv.DictReader(table)}
    assert sites == set(cell.compartments("tips"))
    with pytest.raises(spikerl.InputError, match="dendrites cannot be exported to Brian2"):
        export([f"run={folder}"], "brian2")


def test_neo_says_which_compartment_a_signal_is_of():
    network = spikerl.recipe("experiment=binding").network
    record = spikerl.Record(neurons="cell", sites=["stick2", "soma"])
    rollout = spikerl.Simulator().run(network, torch.ones(1, 4), record=record)
    (segment,) = spikerl.to_neo(rollout).segments
    assert len(segment.spiketrains) == 5
    assert segment.analogsignals[0].array_annotations["compartment"].tolist() == [3, 0]


@pytest.mark.parametrize(
    "keys",
    [
        "plasticity=stdp",
        "experiment=agent task.env=arm circuit=dendritic populations.hidden.size=4 "
        "optimizer.hidden_factor=0.3 task.step=2 task.episode_steps=8",
    ],
)
def test_other_recipes_move_the_weights_of_cells_with_dendrites(keys):
    trainer = spikerl.recipe("neuron=two_compartments", "train.keep_best=false", *keys.split())
    network = trainer.network
    before = network.input_weight.clone()
    trainer.train(2 * trainer.batch_size)
    assert ((network.input_weight != before).any(1) == network.input_mask.any(1)).all()


def test_a_recipes_currents_grow_with_the_load_of_the_dendrites():
    keys = "experiment=spike_trains", "task.path=" + str(ROOT / "examples/five_spikes.csv")
    point, loaded = (
        spikerl.recipe(*keys, "network.bias=0.1", f"neuron={name}")
        for name in ("cortical", "two_compartments")
    )
    assert loaded.network.bias == 2 * point.network.bias
    assert loaded.optimizer.defaults["lr"] == 2 * point.optimizer.defaults["lr"]
    assert loaded.simulator.noise_intensity == 4 * point.simulator.noise_intensity
