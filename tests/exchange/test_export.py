"""The export. Brian2 cannot be installed beside the tests: benchmarks/fidelity runs it."""

import ast
import base64
import csv
import io
import itertools
import re
import sys

import numpy as np
import pytest
import scipy.special
import torch

import spikerl
from spikerl import export
from spikerl.exchange.brian2.expressions import assignments, identifier
from spikerl.exchange.brian2.script import brian2_script

NAME = '=1+1"""\nraise SystemExit  # é {{x}}'


def script_of(network):
    return brian2_script(network, spikerl.Simulator(), [(torch.ones(2, 1), torch.zeros(2), 10.0)])


@pytest.mark.parametrize(
    "cell",
    [spikerl.HodgkinHuxley(), spikerl.Pospischil("low_threshold"), spikerl.FitzHughNagumo()],
    ids=lambda cell: type(cell).__name__,
)
def test_the_written_equations_are_the_cells(cell):
    def slopes(*x):
        pairs = [cell.membrane(*x), *cell.kinetics(*x)]
        return {f"d{k}": drive - decay * x[k] for k, (drive, decay) in enumerate(pairs)}

    state = torch.rand(len(cell.variables), 50, dtype=torch.float64, generator=torch.manual_seed(0))
    state[0] = 200 * state[0] - 100
    known = {**vars(np), "exprel": scipy.special.exprel}
    known.update(zip(cell.variables, state.numpy(), strict=True))
    for name, text in assignments(slopes, cell.variables, itertools.count()):
        known[name] = eval(text, known)
    for name, right in slopes(*state).items():
        np.testing.assert_allclose(known[name], right, 1e-6, 1e-7)


def test_a_reset_that_swaps_variables_reads_the_old_ones():
    known = {"a": 1, "b": 2}
    for name, text in assignments(lambda a, b: {"a": b, "b": a}, "ab", itertools.count()):
        known[name] = eval(text, known)
    assert (known["a"], known["b"]) == (2, 1)


def test_the_users_names_stay_text():
    class Cell(spikerl.AdaptiveExponential):
        variables = ("v", NAME)

    Cell.__name__ = NAME
    tree = ast.parse(
        script_of(spikerl.Network(1, 2, populations=[spikerl.Population(NAME, 2, Cell())]))
    )
    assert not any(isinstance(node, ast.Raise) for node in ast.walk(tree))
    assert any(getattr(node, "value", None) == NAME for node in ast.walk(tree))
    assert [identifier(x, ["n"]) for x in ("m", "t", "mV", "n", "2")] == [
        "m",
        "t_x",
        "mV_x",
        "n1_x",
        "x2_x",
    ]


def test_no_name_of_a_users_is_declared_twice():
    class Cell(spikerl.LeakyIntegrateAndFire):
        variables = ("v", "w", "xi")
        decay_w = drive_xi = 0.1

        def membrane(self, v, w, xi):
            return xi - w, 0.1

        def kinetics(self, v, w, xi):
            return (0.0, self.decay_w), (self.drive_xi, 1.0)

        def reset(self, v, w, xi):
            return 0.0, w + 1, xi

    varied = dict.fromkeys(["decay_w", "drive_xi"], (0.1, 0.2))
    cells = [spikerl.Population("all", 2, Cell(), constants=varied)]
    equations = script_of(spikerl.Network(1, 2, populations=cells)).split('"""')[7]
    declared = re.findall(r"^ *(\w+) [=:]", equations, re.MULTILINE)
    assert "C_m" in declared and len(declared) == len(set(declared))
    assert not re.search(r"\bxi_", equations)  # which Brian2 takes for noise


def test_each_episode_lasts_as_long_as_it_did():
    batches = [
        (spikerl.InputSteps(torch.ones(n, 2, 1), 5, ms), torch.zeros(n), ms)
        for n, ms in [(1, 20), (2, 40), (1, 10)]
    ]
    script = brian2_script(spikerl.Network(1, 1), spikerl.Simulator(dt=0.1), batches)
    data = np.load(io.BytesIO(base64.b64decode(ast.parse(script).body[-2].value.value)))
    assert "DT, DURATION, STEPS = 0.1, 40, 400" in script
    assert data["duration"].tolist() == [20, 40, 40, 10]


def test_what_brian2_cannot_be_given_is_named():
    class Odd(spikerl.LeakyIntegrateAndFire):
        def membrane(self, v):
            return torch.lgamma(v), 0.1

    with pytest.raises(spikerl.InputError, match="Brian2 cannot be given torch.lgamma"):
        script_of(spikerl.Network(1, 1, neuron=Odd()))


def test_the_command_writes_the_network(fit, monkeypatch):
    run = fit(
        "network.inhibitory=2", "network.delay=[0,1]", "train.episodes=32", "evaluation.episodes=8"
    )
    monkeypatch.setattr(sys, "argv", ["export", f"run={run.folder}", "to=brian2"])
    export.main()
    network, folder = run.network, run.folder / "export"
    rows = list(csv.DictReader((folder / "connections.csv").read_text().splitlines()))
    for key, right in (
        ("weight", network.recurrent_weight),
        ("delay_ms", network.delay),
        ("source_neuron", network.pre),
    ):
        assert [float(row[key]) for row in rows] == pytest.approx(right.tolist())
    kinds = {(row["source_population"], row["reversal_mV"], row["weight_unit"]) for row in rows}
    assert kinds == {
        (name, e, "mS/cm^2")
        for name, e in (("output", "5"), ("hidden", "5"), ("inhibitory", "-75"))
    }
    packed = ast.parse((folder / "brian2_model.py").read_text()).body[-2].value.value
    data = np.load(io.BytesIO(base64.b64decode(packed)))
    assert data["input_values"][data["input_of"]].tolist() == run.task.inputs.tolist() * 2
    assert (data["weight"] == network.recurrent_weight.numpy()).all()
    monkeypatch.setattr(sys, "argv", ["export", f"run={run.folder}", "to=nest"])
    with pytest.raises(SystemExit, match="choose from brian2, table"):
        export.main()
