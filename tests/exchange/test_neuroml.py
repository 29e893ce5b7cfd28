"""Cells from NeuroML."""

import math
import sys

import pytest
import torch
from conftest import ROOT, command, lone_neuron

import spikerl
from spikerl.exchange.neuroml.expressions import evaluate

SQUID = (ROOT / "examples/squid.cell.nml").read_text()
ALPHA_N = 'type="HHExpLinearRate" rate="0.1per_ms" midpoint="-55mV" scale="10mV"'
OWN_RATE = """<ComponentType name="own" extends="baseVoltageDepRate">
<Constant name="MV" dimension="voltage" value="1mV"/>
<Constant name="MS" dimension="time" value="1ms"/>
<Dynamics><DerivedVariable name="lambda" value="v/MV + 55"/>
<ConditionalDerivedVariable name="a" exposure="r">
<Case value="0.01*lambda / (1 - exp(-lambda/10)) / MS"/>
<Case condition="lambda .gt. 1e3" value="0"/>
</ConditionalDerivedVariable></Dynamics></ComponentType>"""


def written(folder, *changes, name="cell.nml"):
    text = SQUID
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    (folder / name).write_text(text)
    return folder / name


def spikes(cell):
    simulator = spikerl.Simulator(duration=60, noise_intensity=0)
    return simulator.run(lone_neuron(cell), [[10.0], [25.0]]).spike_times


def test_the_squid_axon_is_ours_also_with_an_included_rate_of_its_own(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/rate.nml").write_text(f"<neuroml>{OWN_RATE}</neuroml>", "utf-16")
    twice = '<include href="parts/rate.nml"/><include href="parts\\..\\parts/rate.nml"/><cell'
    own = written(tmp_path, (ALPHA_N, 'type="own"'), ("<cell", twice))
    for path in (ROOT / "examples/squid.cell.nml", own):
        torch.testing.assert_close(
            spikes(spikerl.load_neuroml(path)), spikes(None), atol=0.01, rtol=0
        )


def test_temperature_speeds_a_gate_and_is_asked_for(tmp_path, caplog):
    warm = 'instances="4"><q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="279.45K"/>'
    path, state = written(tmp_path, ('instances="4">', warm)), torch.tensor([-30.0, 0, 0, 0])
    cold, hot = (
        spikerl.load_neuroml(path, degrees).kinetics(*state)[2][1] for degrees in (6.3, 26.3)
    )
    assert float(hot / cold) == pytest.approx(9) and not caplog.text
    assert spikerl.load_neuroml(path).temperature == 36 and "temperature" in caplog.text


def test_a_pool_fills_its_shell_and_sets_the_reversal(tmp_path):
    pool = """<decayingPoolConcentrationModel id="p" ion="ca" restingConc="1e-4mM"
 decayConstant="20ms"
    shellThickness="0.01um"/><cell"""
    species = """<channelDensityNernst id="ca" ionChannel="passive"
 condDensity="1mS_per_cm2" ion="ca"/>
    </membraneProperties><intracellularProperties><species id="ca" ion="ca" concentrationModel="p"
    initialConcentration="2e-10mol_per_cm3" initialExtConcentration="2mM"/>
</intracellularProperties>"""
    cell = spikerl.load_neuroml(
        written(tmp_path, ("<cell", pool), ("</membraneProperties>", species)), 20
    )
    drive, decay = cell.kinetics(*torch.tensor(cell.rest(), dtype=torch.float64))[-1]
    inward = 12.631 * math.log(2 / 2e-4) + 65
    assert float(drive - decay * 2e-4) == pytest.approx(inward * 10 / 192_970 / 0.01, rel=0.003)
    assert float(decay) == pytest.approx(1 / 20)


def test_a_run_keeps_its_cell(tmp_path, monkeypatch):
    path = written(tmp_path, ('id="axon"', 'id="axon" metaid="${oc.env:HOME}"'))
    keys = (
        "neuron=neuroml",
        f"neuron.path={path}",
        "learn=[weights,neuron.g_k]",
        "train.episodes=64",
    )
    run = command("train", tmp_path / "run", *keys)
    path.unlink()
    monkeypatch.setitem(sys.modules, "neuroml", None)
    assert (
        command("evaluate", tmp_path / "again", f"run={run.folder}").summary["error"]
        == run.summary["error"]
    )
    assert command("train", run.folder, f"resume={run.folder}", "train.episodes=96").error is None
    with pytest.raises(ImportError, match=r"\[neuroml\]"):
        spikerl.load_neuroml(path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("</morphology>", '<segment id="1"/></morphology>', "2 segments"),
        ('<ionChannelHH id="passive"', '<ionChannelKS id="passive"', "kinetic scheme"),
        ('<gateHHrates id="n"', '<gateHHrates type="gateKS" id="n"', "gateKS is not supported"),
        ("<spikeThresh", '<channelDensityGHK id="x"/><spikeThresh', "channelDensityGHK"),
        (
            'instances="4">',
            'instances="4"><timeCourse type="fixedTimeCourse" tau="1ms"/>',
            "no use",
        ),
        ('ion="k"/>', 'ion="k" segmentGroup="axon"/>', "unknown segmentGroup axon"),
        ("-77mV", "-77", "erev.*needs a unit"),
        ("360S_per_m2", "360mS", "condDensity.*needs a unit"),
        ('ionChannel="sodium"', 'ionChannel="natrium"', "natrium, which is defined 0 times"),
        ("<cell", '<include href="cell.nml"/><cell', "cycle: cell.nml > cell.nml"),
        ("<cell", '<include href="gone.nml"/><cell', "no file .*gone.nml"),
        ("<cell", '<include href="file://gone.nml"/><cell', "only local files"),
        ("<cell", '<iafCell id="b"/><cell', "2 cells.*b, axon"),
        ("<neuroml", '<!DOCTYPE x [<!ENTITY a "b">]><neuroml', "DOCTYPE"),
        ("</neuroml>", "", "is not XML"),
    ],
)
def test_what_is_not_supported_is_named(old, new, words, tmp_path):
    with pytest.raises(spikerl.InputError, match=words):
        spikerl.load_neuroml(written(tmp_path, (old, new)))


def test_expressions_are_parsed_and_never_run():
    assert evaluate("-x^2 + 2^-1*ln(exp(4.e0))", {"x": 3.0}.get) == pytest.approx(-7)
    assert evaluate("1.lt.x .and. x.neq.2.5", {"x": 3.0}.get) is True
    for text in (
        "__import__(x)",
        "x.real",
        "x[0]",
        "'a'",
        "x if x else x",
        "9^(9^9)",
        "random(1)",
        "()",
    ):
        with pytest.raises(spikerl.InputError):
            evaluate(text, {"x": 3.0}.get)
