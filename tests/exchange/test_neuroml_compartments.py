"""NeuroML cells of several compartments."""

import math

import numpy as np
import pytest

import spikerl

CELL = """<neuroml xmlns="http://www.neuroml.org/schema/neuroml2">
<ionChannel id="pas" type="ionChannelPassive"/>
<decayingPoolConcentrationModel id="shell" ion="ca" restingConc="1e-4 mM" decayConstant="20 ms"
    shellThickness="0.1 um"/>
<cell id="c"><morphology id="m">
  <segment id="0"><proximal x="0" y="0" z="0" diameter="10"/>
    <distal x="0" y="0" z="0" diameter="10"/></segment>
  <segment id="2"><parent segment="1"/><distal x="0" y="300" z="0" diameter="2"/></segment>
  <segment id="1"><parent segment="0"/><proximal x="0" y="0" z="0" diameter="2"/>
    <distal x="0" y="100" z="0" diameter="2"/></segment>
  <segment id="3"><parent segment="2" fractionAlong="0.25"/>
    <distal x="50" y="150" z="0" diameter="2"/></segment>
  <segmentGroup id="trunk" neuroLexId="sao864921383">
    <property tag="numberInternalDivisions" value="3"/>
    <member segment="2"/><member segment="1"/></segmentGroup>
  <segmentGroup id="soma_group"><member segment="0"/></segmentGroup>
  <segmentGroup id="tree"><include segmentGroup="trunk"/><member segment="3"/>
    <inhomogeneousParameter id="path" variable="p" metric="Path Length from root">
      <proximal translationStart="0"/></inhomogeneousParameter></segmentGroup>
</morphology><biophysicalProperties id="b"><membraneProperties>
  <channelDensity id="leak" ionChannel="pas" condDensity="1 S_per_m2" erev="-70 mV" ion="ca"/>
  <channelDensityNonUniform id="more" ionChannel="pas" erev="-70 mV" ion="non_specific">
    <variableParameter parameter="condDensity" segmentGroup="tree">
      <inhomogeneousValue inhomogeneousParameter="path" value="p / 100 + H(p - 200)"/>
    </variableParameter></channelDensityNonUniform>
  <spikeThresh value="0 mV"/><initMembPotential value="-60 mV"/>
  <specificCapacitance value="1 uF_per_cm2"/>
  <specificCapacitance segmentGroup="tree" value="2 uF_per_cm2"/>
</membraneProperties><intracellularProperties><resistivity value="0.15 kohm_cm"/>
  <species id="ca" ion="ca" segmentGroup="tree" concentrationModel="shell"
    initialConcentration="1e-4 mM" initialExtConcentration="2 mM"/>
</intracellularProperties></biophysicalProperties></cell></neuroml>"""


def load(tmp_path, text=CELL):
    (tmp_path / "cell.nml").write_text(text)
    return spikerl.load_neuroml(tmp_path / "cell.nml", 20.0)


def test_segments_groups_divisions_and_densities_are_as_the_file_says(tmp_path):
    cell = load(tmp_path)
    assert cell.areas == pytest.approx(math.pi * np.array([100, 200, 200, 200, 100]))
    assert cell.compartments("tree").tolist() == [1, 2, 3, 4]
    assert cell.tree.parent.tolist() == [0, 0, 1, 2, 2]
    assert cell.values("g_more") == pytest.approx([math.nan, 0.05, 0.15, 0.35, 0.175], nan_ok=True)
    assert cell.values("capacitance").tolist() == [1, 2, 2, 2, 2]
    # 100 µm of 2 µm and 150 Ω cm, in mS/cm² of such a piece's own membrane.
    assert cell.coupling[2] == pytest.approx(1e3 * 2e-4 / (4 * 150 * 100e-4**2))


def test_a_normalised_path_runs_from_its_start_to_its_end(tmp_path):
    scaled = '<proximal translationStart="100"/><distal normalizationEnd="160"/>'
    cell = load(tmp_path, CELL.replace('<proximal translationStart="0"/>', scaled))
    assert cell.values("g_more")[1:4] == pytest.approx([0.11, 0.13, 0.15])


def test_a_pool_fills_by_its_own_compartments_size(tmp_path):
    cell = load(tmp_path)
    record = spikerl.Record(["v", "ca"], sites="tree")
    step = spikerl.Injection(None, -20.0)
    simulator = spikerl.Simulator(dt=0.1, duration=300.0, noise_intensity=0.0, stimuli=[step])
    recorded = simulator.run(spikerl.Network(1, 1, 0, neuron=cell), [[0.0]], record=record).recorded
    area = cell.areas[1:] * 1e-12
    radius = np.sqrt(area / (4 * math.pi))
    shell = 4 / 3 * math.pi * (radius**3 - (radius - 1e-7) ** 3)
    inward = 1e-3 * (-70 - recorded["v"][0, -1].numpy()) * area  # A
    exact = 1e-4 + 0.02 * inward / (2 * 96485.3 * shell)
    assert recorded["ca"][0, -1].numpy() == pytest.approx(exact, rel=2e-3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('<member segment="3"/>', '<subTree><from segment="3"/></subTree>', "<subTree>"),
        ('"Path Length from root"', '"3D radial position"', "only .Path Length from root"),
        ('parameter="condDensity"', 'parameter="erev"', "varies erev"),
        ('<resistivity value="0.15 kohm_cm"/>', "", "No <resistivity> is given"),
        ('<channelDensity id="leak"', '<channelDensityGHK id="leak"', "<channelDensityGHK>"),
        (
            '<channelDensity id="leak"',
            '<channelDensity segment="1" id="leak"',
            "part of the cable trunk",
        ),
        ('<parent segment="0"/>', '<parent segment="2"/>', "is in a loop"),
        ('<parent segment="0"/>', "", "2 segments without a parent"),
        ('y="300" z="0" diameter="2"', 'y="300" z="0" diameter="0"', "diameter of 0"),
        (
            '<member segment="1"/>',
            '<member segment="1"/><member segment="3"/>',
            "not one unbranched",
        ),
        ('value="3"', 'value="0"', "numberInternalDivisions"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, old, new, words):
    assert old in CELL
    with pytest.raises(spikerl.InputError, match=f"cell.nml: .*{words}"):
        load(tmp_path, CELL.replace(old, new))
