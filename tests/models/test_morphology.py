"""Shapes, sites, and networks of cells with dendrites."""

import math

import numpy as np
import pytest
import torch

import spikerl
from spikerl import Connection, InputError, Morphology, Population, Section
from spikerl.models.carrying import carry_over
from spikerl.models.morphology.sites import noise_intensities

PASSIVE = spikerl.Cell([spikerl.Channel(0.1, -70.0)])
SOMA = Section("soma", 20.0, 20.0)
STICK = Section("stick", 400.0, (2.0, 1.0), parent="soma", compartments=4)


def cell_of(sections=(SOMA, STICK), membranes=None, **options):
    return spikerl.CompartmentalCell(Morphology(sections), membranes or {"all": PASSIVE}, **options)


def network_of(cell, outputs=2, seed=0, learn=("weights",), **connection):
    cells = [Population("out", outputs, cell), Population("rest", 3, cell)]
    synapses = [Connection("rest", ["out", "rest"], **connection)]
    return spikerl.Network(
        2, outputs, populations=cells, connections=synapses, seed=seed, learn=learn
    )


def test_a_cone_has_its_area_and_its_resistance():
    cell = cell_of()
    assert cell.areas[1:].sum() == pytest.approx(math.pi * 1.5 * math.hypot(400, 0.5))
    assert cell.distances == pytest.approx([0, 60, 160, 260, 360])
    # From the middle of the first quarter to that of the last, in MΩ: 4 ρ L / (π d d').
    resistance = 4 * 100 * 300 / (math.pi * 1.875 * 1.125) * 1e-2
    assert (1e5 / (cell.coupling * cell.areas)[2:]).sum() == pytest.approx(resistance)


@pytest.mark.parametrize(("d_lambda", "count"), [(0.1, 25), (0.3, 9), (10.0, 1)])
def test_the_d_lambda_rule_gives_neurons_odd_number(d_lambda, count):
    # At 100 Hz, 2 µm and 100 Ω cm, the length constant is 398.9 µm.
    cable = Section("cable", 1000.0, 2.0)
    assert len(cell_of([cable], d_lambda=d_lambda).areas) == count


def test_sites_are_regions_indices_or_lists():
    fork = [Section(name, 100.0, 1.0, "stick", compartments=2) for name in ("a", "b")]
    shape = Morphology([SOMA, STICK, *fork], {"axon": ["b"]})
    cell = spikerl.CompartmentalCell(shape, {"all": PASSIVE})
    assert cell.compartments("dendrites").tolist() == [1, 2, 3, 4, 5, 6]
    assert cell.compartments(["tips", np.int64(0), 5]).tolist() == [5, 6, 0]
    assert cell.path("axon") == [0, 1, 2, 3, 4, 7, 8]
    assert cell.at("dendrites", 250.0) == 3
    assert cell.density(0.1) == pytest.approx(0.1e-3 / (math.pi * 400e-8))


def test_densities_follow_region_and_distance():
    constants = {"g_leak": {"stick": lambda distance: distance / 1000}, "g_na": {"soma": 70.0}}
    cell = cell_of(membranes={"all": PASSIVE, "soma": spikerl.Cortical()}, constants=constants)
    assert cell.values("g_leak") == pytest.approx([0.1, 0.06, 0.16, 0.26, 0.36])
    assert cell.values("g_na") == pytest.approx([70, *[math.nan] * 4], nan_ok=True)
    network = spikerl.Network(1, 2, 0, neuron=cell, learn=["neuron.g_leak"])
    own = network.compartments.of_population("output")
    assert network.constants["g_leak"][own[1]].numpy() == pytest.approx(cell.values("g_leak"))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Section("a", 0.0, 1.0), "length of a=0.0"),
        (lambda: Section("a", 1.0, (1.0, -1.0)), "diameter of a=-1.0"),
        (lambda: Morphology([SOMA, SOMA]), "Two sections are named soma"),
        (lambda: Morphology([STICK, SOMA]), "is no earlier section"),
        (lambda: Morphology([SOMA, Section("b", 1.0, 1.0)]), "needs a parent"),
        (lambda: Morphology([SOMA], {"x": ["some"]}), "Did you mean soma"),
        (lambda: cell_of(membranes={"soma": PASSIVE}), "have no membrane: stick"),
        (lambda: cell_of(membranes={"all": spikerl.HodgkinHuxley()}), "must be a Cell of channels"),
        (lambda: cell_of(constants={"g_lek": {"all": 1.0}}), "Did you mean g_leak"),
        (lambda: cell_of(constants={"g_leak": {"stick": [1, 2]}}), "4 numbers"),
        (lambda: cell_of(constants={"g_leak": {"stick": -1.0}}), "must be from 0"),
        (lambda: cell_of(constants={"g_leak": 1.0}), "by region"),
        (lambda: cell_of([Section("long", 1e9, 1.0)]), "sizes are in µm"),
        (lambda: network_of(cell_of(), site="stik"), "Did you mean stick"),
        (lambda: network_of(cell_of(), site=5), "at most 4"),
        (lambda: network_of(spikerl.Cortical(), site="apical"), "have no dendrites"),
        (lambda: network_of(cell_of(), site=1, synapse=spikerl.GapJunction()), "take no site"),
        (lambda: network_of(spikerl.Cortical(), learn=["neuron.coupling"]), "cannot be in `learn`"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()


def test_synapses_fall_on_their_site_by_area_and_only_there_is_noise():
    wide = Section("wide", 100.0, 3.0, "soma", compartments=1)
    thin = Section("thin", 100.0, 1.0, "soma", compartments=1)
    cell = cell_of([SOMA, STICK, wide, thin])
    network = network_of(cell, outputs=400, site=["wide", "thin"])
    sites = network.compartments.site[network.post]
    assert set(sites) == {5, 6}
    assert np.mean(sites == 5) == pytest.approx(0.75, abs=0.04)
    assert (network.post_neuron != network.pre).all()
    has_noise = np.flatnonzero(noise_intensities(network))
    assert set(has_noise) == {*range(network.n_neurons), *network.post.tolist()}

    several = network_of(cell, site="stick", contacts=3)
    assert len(several.post) == 3 * len(network_of(cell).post)
    assert len(noise_intensities(network_of(cell, site="stick", frozen=True)).nonzero()[0]) == 5


def test_a_site_that_cannot_learn_is_warned_of(caplog):
    cells = [Population("out", 1, cell_of(), input_site="stick", noise_site="soma")]
    spikerl.Network(1, 1, populations=cells)
    assert "outside noise_site=soma has no noise" in caplog.text


def test_weights_go_to_a_file_and_to_a_network_with_other_outputs(tmp_path):
    options = {"site": "stick", "contacts": None, "learn": ["weights", "neuron.coupling"]}
    trained, fresh = (network_of(cell_of(), seed=seed, **options) for seed in (1, 2))
    trained.constants["coupling"].mul_(2)
    spikerl.save_weights(trained, tmp_path / "w.npz")
    spikerl.load_weights(fresh, tmp_path / "w.npz")
    assert all(map(torch.equal, trained.parameters(), fresh.parameters()))
    with pytest.raises(
        InputError, match="5 neurons with 25 compartments, and this network has 5 with 5"
    ):
        spikerl.load_weights(network_of(spikerl.Cortical()), tmp_path / "w.npz")

    wider = network_of(cell_of(), outputs=4, seed=3, **options)
    carry_over(trained, wider)
    assert wider.recurrent_matrix()[4:, 4:].equal(trained.recurrent_matrix()[2:, 2:])
    hidden = wider.compartments.of_population("rest", "stick")
    assert wider.constants["coupling"][hidden[0]].numpy() == pytest.approx(
        2 * cell_of().coupling[1:]
    )
