"""NeuroML as its reference implementation, jLEMS, reads it."""

from xml.etree import ElementTree

import pytest
import torch
from conftest import lone_neuron
from hypothesis import given
from hypothesis import strategies as st

import spikerl
from spikerl.compat.neuroml import upgrade_neuroml
from spikerl.exchange.neuroml.expressions import evaluate
from spikerl.exchange.neuroml.units import in_si

# What jNeuroML 0.14.0 computes, with x = 2.
BY_JLEMS = {
    "2^3^2": 64,
    "-x^2": -4,
    "-(x)^2": -4,
    "3*-x^2": 12,
    "1+-x^2": 5,
    "3-x^2": -1,
    "2^-x^2": 0.0625,
    "2^-1*4": 2,
    "8/2*4": 16,
    "8-2-4": 2,
    "8/-x*4": -16,
    "exp(-x^2)": 0.01831563888873418,
    "-exp(x)^2": -54.59815003314424,
    "--x": 2,
    "H(0)": 0.5,
    "log(10)": 2.302585092994046,
    "3 .gt. 1 .or. 3 .gt. 5 .and. 3 .gt. 6": False,
    "3 .gt. 6 .and. 3 .gt. 5 .or. 3 .gt. 1": True,
    "1+3 .gt. 1+1": True,
}
# The standard's units that are not simply prefixed, in SI.
UNITS = {
    "e": 1.602176634e-19,
    "nA_ms_per_amol": 1e6,
    "pC_per_umol": 1e-6,
    "fJ_per_K_per_umol": 1e-9,
    "kohm_cm": 10,
    "mM": 1,
    "litre": 1e-3,
    "per_hour": 1 / 3600,
    "nS_per_mV": 1e-6,
    "cm_per_ms": 10,
    "mol_per_cm_per_uA_per_ms": 1e11,
    "umol_per_cm_per_nA_per_ms": 1e8,
}
POOL = """<fixedFactorConcentrationModel id="shell" ion="ca" restingConc="1e-4mM"
    decayConstant="30ms" rho="10mol_per_m_per_A_per_s"/>"""
SPECIES = """<species id="ca" ion="ca" concentrationModel="shell" initialConcentration="1e-4mM"
    initialExtConcentration="2mM"/>"""


def sphere(more="", inside="", name="sphere", threshold='<spikeThresh value="-50mV"/>'):
    return f"""<cell id="{name}"><morphology id="m"><segment id="0">
    <proximal x="0" y="0" z="0" diameter="8"/><distal x="0" y="0" z="0" diameter="8"/></segment>
    </morphology><biophysicalProperties id="p"><membraneProperties>
    <channelDensity id="leak" ionChannel="pore" condDensity="0.2mS_per_cm2" erev="-60mV" ion="k"/>
    {more}{threshold}<specificCapacitance value="1uF_per_cm2"/><initMembPotential value="-60mV"/>
    </membraneProperties><intracellularProperties>{inside}</intracellularProperties>
    </biophysicalProperties></cell>"""


def own_type(name, base, exposure, value):
    return f"""<ComponentType name="{name}" extends="{base}">
    <Constant name="K" dimension="concentration" value="1e-3mM"/><Dynamics>
    <DerivedVariable name="{exposure}" exposure="{exposure}" value="{value}"/>
    </Dynamics></ComponentType>"""


def scaled_channel(tag, base, value):
    channel = f'<ionChannelHH id="scaled"><{tag} type="own"/></ionChannelHH>'
    return channel + own_type("own", base, "factor", value)


SCALED = '<channelDensity id="s" ionChannel="scaled" condDensity="0.4mS_per_cm2" erev="-90mV"/>'


def network(degrees, *members):
    populations = "".join(f'<population id="{x}s" component="{x}" size="1"/>' for x in members)
    return f'<network id="n{degrees}" temperature="{degrees}degC">{populations}</network>'


@pytest.fixture
def load(tmp_path):
    def loaded(*parts, **options):
        text = "".join(['<neuroml><ionChannelHH id="pore"/>', *parts, "</neuroml>"])
        (tmp_path / "cell.nml").write_text(text)
        return spikerl.load_neuroml(tmp_path / "cell.nml", **options)

    return loaded


@pytest.mark.parametrize("text", BY_JLEMS)
def test_operators_bind_as_in_jlems(text):
    assert evaluate(text, {"x": 2.0}.get) == pytest.approx(BY_JLEMS[text])


@given(st.lists(st.sampled_from(["+", "-", "*", "/", "^", "*-", "^-"]), max_size=4), st.booleans())
def test_a_stored_cell_keeps_the_order_of_operations_that_it_had(operators, is_negated):
    text = "-" * is_negated + "x" + "".join(f"{each}1.{k + 1}" for k, each in enumerate(operators))
    section = {"document": f'<neuroml><Dynamics><Case value="{text}"/></Dynamics></neuroml>'}
    upgrade_neuroml(section)
    upgraded = ElementTree.fromstring(section["document"]).find(".//Case").get("value")
    assert evaluate(upgraded, {"x": 2.0}.get) == eval(text.replace("^", "**"), {"x": 2.0})


@pytest.mark.parametrize("unit", UNITS)
def test_the_standards_units(unit):
    assert in_si(f"3 {unit}", "value") == pytest.approx(3 * UNITS[unit], rel=1e-9, abs=0)


def test_a_name_has_one_meaning(load, tmp_path):
    halving = scaled_channel("baseConductanceScaling", "baseConductanceScaling", "1 / 2")
    again = own_type("own", "baseConductanceScaling", "factor", "1/2")
    (tmp_path / "again.nml").write_text(f"<neuroml>{again}</neuroml>")
    include = '<include file="again.nml"/><extracellularProperties id="bath"/>'
    assert load(include, halving, sphere(SCALED)).resting_voltage == pytest.approx(-75, abs=1e-3)
    with pytest.raises(spikerl.InputError, match='"own" in two ways'):
        load(include, halving.replace("1 / 2", "1 / 3"), sphere(SCALED))
    with pytest.raises(spikerl.InputError, match='"sphere" in two ways'):
        load(sphere(), sphere(threshold=""))


def test_the_temperature_is_that_of_the_cells_own_network(load):
    assert load(sphere(), network(10, "other"), network(30, "sphere")).temperature == pytest.approx(
        30
    )
    assert load(sphere(), network(10, "other")).temperature == 36
    with pytest.raises(spikerl.InputError, match="networks at 10 and 30"):
        load(sphere(), network(10, "sphere"), network(30, "sphere"))


def test_rest_is_where_the_calcium_has_settled(load):
    """Its calcium opens potassium channels, by a scaling of the file's own."""
    tag = "baseConductanceScalingCaDependent"
    calcium = """<channelDensity id="c" ionChannel="pore" condDensity="0.01mS_per_cm2" erev="80mV"
        ion="ca"/>"""
    parts = scaled_channel(tag, tag, "caConc / (caConc + K)"), POOL
    cell = load(*parts, sphere(calcium + SCALED, SPECIES, threshold=""))
    simulator = spikerl.Simulator(dt=0.2, duration=300, noise_intensity=0)
    recorded = simulator.run(lone_neuron(cell), [[0.0]], record=["v", "ca"]).recorded
    assert recorded["ca"][0, 0] == pytest.approx(1e-4) and recorded["ca"][0, -1] > 5e-4
    assert cell.resting_voltage == pytest.approx(float(recorded["v"][0, -1]), abs=0.01)
    assert cell.threshold == 0 and not {"tau_ca", "depth_ca", "rest_ca"} & vars(cell).keys()


def test_every_rise_through_the_threshold_is_a_spike(load):
    currents = spikerl.InputSteps(torch.tensor([2.1, 1.9] * 3)[None, :, None], 30, 180)
    simulator = spikerl.Simulator(dt=0.2, noise_intensity=0)
    assert simulator.run(lone_neuron(load(sphere())), currents).spike_times.shape[2] == 3


@pytest.mark.parametrize("power", ["0", "-2", "1.5", "many"])
def test_a_gates_power_is_a_count(power, load):
    gate = f'<ionChannelHH id="k"><gateHHrates id="n" instances="{power}"/></ionChannelHH>'
    with pytest.raises(spikerl.InputError, match="gate n of k .* whole number"):
        load(gate, sphere())
