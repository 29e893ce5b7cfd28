"""Target times, reward functions and input spike trains, end to end."""

import math
import runpy

import pytest
import torch
from conftest import ROOT, XOR, command, lone_neuron, trained

import spikerl
from spikerl.tasks.timing.table import TableTiming

EXAMPLES = ROOT / "examples"


def test_the_xor_table_is_the_built_in_task():
    tasks = TableTiming(str(EXAMPLES / "xor_timing.csv")), spikerl.OrderXOR(group_size=1)
    table, built_in = (trained(task, 2000).recurrent_weight for task in tasks)
    assert torch.equal(table, built_in)


@pytest.mark.long
def test_a_timing_table_learns_times_and_silence(tmp_path):
    table = tmp_path / "t.csv"
    table.write_text("a,b,t1,t2\n0,0,3,silent\n0,1,silent,2\n1,0,5,3\n")
    summary = command(
        "train", tmp_path / "run", "experiment=timing", f"task.path={table}", figures=True
    ).summary
    assert summary["accuracy"] >= 0.95 and summary["error"] < 0.2
    table.write_text("a,t1\n0,3\n\n1,12\n")
    outcome = command("train", tmp_path / "late", "experiment=timing", f"task.path={table}")
    assert "12 ms in row 4, column 't1' is outside the episode" in outcome.error


@pytest.mark.long
def test_the_which_first_example_learns_as_a_script_and_from_hydra(tmp_path):
    script = EXAMPLES / "which_first.py"
    assert runpy.run_path(script)["main"]() >= 0.95
    own = [f"task.reward={script}:reward", f"task.inputs={script}:inputs", "task.outputs=2"]
    assert command("train", tmp_path, "task=custom", *own).summary["error"] < -0.95


@pytest.mark.parametrize("spikes", ["first", "all"])
def test_a_silent_output_is_woken_only_where_the_reward_wants_it(spikes):
    def reward(times, pattern):  # output 0 should fire in pattern 0 alone; output 1 never counts
        return (
            times.view(len(times), 2, -1)[:, 0, 0].clamp(max=10) * torch.tensor([-1, 1, 0])[pattern]
        )

    task = spikerl.RewardTask(torch.eye(3), 2, reward, spikes)
    batch = task.sample(0, 6, torch.Generator())
    times = torch.where(batch.pattern == 2, 3.0, math.inf)[:, None, None].repeat(1, 2, 1)
    rollout = spikerl.Rollout(times, 2, 0.1, 10.0, eligibility=object())
    assert task.score(batch, rollout).missing.tolist() == [[True, False], *[[False] * 2] * 2] * 2
    task.load_state_dict({})  # as a run that was stored without this
    assert not task.score(batch, rollout).missing.any()


def test_a_reward_on_all_spikes_learns_a_rate():
    def three_spikes(times):
        return -(times[:, 0].clamp(max=30)[:, :3].sum(1) + 30 * (3 - min(3, times.shape[2])))

    simulator = spikerl.Simulator(duration=30, trace="episode")
    task = spikerl.RewardTask([[1.0]], 1, three_spikes, spikes="all")
    network = lone_neuron()
    network.input_weight.fill_(0.7)
    assert simulator.run(network, [[1.0]], seed=0).spike_times.isfinite().sum() < 3
    trained(task, 3000, network, simulator)
    assert simulator.run(network, [[1.0]], seed=0).spike_times.isfinite().sum() >= 3


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda times: times, r"returned shape \[64, 2\]"),
        (lambda times: times[:, 0] * math.nan, "returned nan"),
        (lambda times: None, "returned NoneType"),
        (lambda times: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_bad_reward_function_is_named(reward, message):
    with pytest.raises(spikerl.InputError, match=message):
        trained(spikerl.RewardTask(XOR, 2, reward), 64)


def test_an_input_spike_train_is_a_simulated_neurons_synapse():
    simulator = spikerl.Simulator(duration=25, noise_intensity=0)
    rollout = simulator.run(lone_neuron(), [[50.0]], record=True)
    inputs = spikerl.spike_train_inputs(
        torch.cat([rollout.spike_times, torch.full((1, 1, 1), math.inf)], 2), simulator
    )
    difference = (inputs - rollout.receptor[:, :-1]).abs()
    assert difference.max() < 0.02 and (difference > 1e-4).sum() <= 3
