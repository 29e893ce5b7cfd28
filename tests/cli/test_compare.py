"""python -m spikerl.compare"""

import csv
import logging
import sys

import pytest
import yaml
from conftest import ROOT, without_figures

from spikerl import compare

BRIEF = "train.episodes=64", "evaluation.episodes=8", "seed=3,4"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["compare", *arguments, f"hydra.sweep.dir={tmp_path}"])
        monkeypatch.delenv("HYDRA_FULL_ERROR", raising=False)
        try:
            with without_figures():
                compare.main()
        finally:
            logging.getLogger().handlers.clear()
        return capsys.readouterr().out

    return call


@pytest.mark.long
def test_rules_and_controls_are_trained_and_reported_side_by_side(run, tmp_path):
    output = run(*BRIEF, "controls=shuffled_reward", "stdp:plasticity.tau_plus=3")
    assert "feedback is left out" in output
    assert "  stdp: error " in output
    with (tmp_path / "decay.csv").open(encoding="utf-8-sig") as stream:
        rows = [(row["variant"], row["seed"]) for row in csv.DictReader(stream)]
    assert rows == [(name, seed) for name in ("noise", "stdp", "shuffled_reward") for seed in "34"]
    configs = {
        name: yaml.safe_load((tmp_path / name / "0/config.yaml").read_text(encoding="utf-8"))
        for name in ("stdp", "shuffled_reward")
    }
    assert configs["stdp"]["plasticity"]["tau_plus"] == 3
    assert configs["shuffled_reward"]["train"]["shuffle_rewards"]
    assert (tmp_path / "figures/report_curves.png").exists()

    output = run(*BRIEF, f"rules={ROOT}/examples/miconi.py:Miconi", "controls=none")
    assert "  Miconi: error " in output and "  noise: error " in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rules=noise,sdtp", "stdp"),
        ("rules=noise,feedback", "For feedback: .*bins"),
        ("controls=frozen_recurrence topology=feedforward", "no synapse between hidden"),
        ("plasticity=stdp", "for every rule"),
        ("hebb:optimizer.lr=1", "hebb"),
        ("rules=noise,noise", "one name"),
        ("train.episdes=1", "train.episodes"),
        ("stdp:plasticity.tau_plus=-1", "For stdp: plasticity.tau_plus=-1"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_trained(arguments, message, run, tmp_path):
    with pytest.raises(SystemExit, match=message):
        run(*arguments.split())
    assert not list(tmp_path.iterdir())
