"""In every recipe, another value of any key acts, draws a warning that names it, or is refused."""

import copy
import dataclasses
import logging

import pytest
import torch
from recipes import RECIPES

import spikerl
from spikerl.config.composing import compose_job
from spikerl.config.schema import flatten, to_config
from spikerl.reporting.methods.description import describe_run
from spikerl.runs.checkpoint import stored_form
from spikerl.runs.idle_keys import review_keys
from spikerl.runs.resuming import start_trainer

OTHER_VALUES = {
    "integrator": "euler",
    "learn": ["weights", "delays"],
    "sim.trace": {"episode": "first_spike", "first_spike": "episode"},
    "sim.bin": 2.0,
    "sim.current_reversal": -80.0,
    "noise.tau": 0.5,
    "task.exploration": 0.5,
    "noise.start": 4.0,
    "evaluation.lesions": [0.5],
    "network.output_inputs": "none",
    "network.delay": 0.5,
    "network.input_delay": 0.5,
    "network.spread": 0.07,
    "network.current_scale": 1.5,
    "optimizer.method": {"natural": "adam", "adam": "ascent", "ascent": "adam"},
    "topology.direct": {None: True, True: False},
    "optimizer.betas": [0.3, 0.5],
    "optimizer.decorrelation_rank": 2,
    "optimizer.fan_in": 1.0,
    "optimizer.decay": 1.0,
    "optimizer.mean_weight": 1e-4,
    "reward.clip": 1e-4,
    "reward.window": 3,
    "reward.floor": 1.0,
    "train.rates": [200.0, 300.0],
    "train.output_rates": [200.0, 300.0],
    "task.least_priority": 1.0,
    "task.jitter_knee": 0.9,
    "task.cut_after": 0.0,
    "task.repeats": 4,
    "task.patience": 300.0,
    "task.input_count": 30,
    "task.class_weights": "balanced",
    "task.rule": "plain",
    "task.reward": "binary",
    "task.neurons": [2, 3],
}
# How it is computed or shown, and files and how they are written.
NO_SETTINGS = [
    "engine",
    "device",
    "dtype",
    "threads",
    "compile",
    "train.checkpoint_every",
    "train.log_every",
    "evaluation.animate",
    "evaluation.vector",
    "evaluation.group_by",
    "evaluation.neurons",
    "evaluation.align",
    "evaluation.episodes",
    "network.weights",
    "topology.path",
    "task.decimal",
    "task.header",
    "task.sheet",
    "task.encoding",
    "task.kind",
    "task.keep",
    "task.ignore",
    "task.targets",
    "task.time_unit",
    "task.channels_first",
    "task.env",
    "task.steps",
    "task.most_steps",
]
# These must show in the trained weights. The others may show in the built model.
BY_TRAINING = "optimizer.", "reward.", "noise.", "sim.trace", "train.rates"
BY_TRAINING += "train.look_ahead", "train.readout_look_ahead", "train.output_rates"
# Idle, yet they move the random draws, or split one sum of synapses into two.
INCIDENTAL = "network.spread", ".e_inh", ".e_exc"
# Each shares nearly all its keys with another recipe.
VARIANTS = (
    "phase_xor",
    "yin_yang",
    "quantity",
    "images",
    "series",
    "evidence",
    "trajectory",
    "trials",
)


def another(key, value):
    if key in OTHER_VALUES:
        other = OTHER_VALUES[key]
        return other[value] if isinstance(other, dict) else other
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + 2
    if value is None:
        return 1 if key.endswith(("episodes", "outputs", "passes", "window", "degree")) else 0.3
    return (0.5 * value or 0.3) if isinstance(value, float) else None


def built(job, values):
    config = to_config(values)
    trainer = start_trainer(config, None, 1, None, None)
    trainer.best = trainer.best and spikerl.BestWeights(trainer.simulator, 10**9)
    review_keys(job, config, trainer)
    return trainer, config


def model_of(trainer, config):
    description = describe_run(trainer, trainer.simulator, list(config.connections))
    description["rules"] = (
        trainer.simulator.legacy,
        trainer.simulator.legacy_cells,
        trainer.simulator.legacy_coupling,
    )
    description["evaluation_noise"] = config.evaluation.noise
    description["planned"] = trainer.planned
    return description, [each.tolist() for each in trainer.network.state_dict().values()]


def trained_weights(trainer):
    trainer.best = None
    trainer.train()
    return torch.cat([each.flatten() for each in trainer.network.parameters()])


def with_value(values, key, value):
    changed = section = copy.deepcopy(values)
    *path, name = key.split(".")
    for each in path:
        section = section[each]
    section[name] = value
    return changed


@pytest.mark.parametrize(
    "recipe",
    [
        pytest.param(name, marks=pytest.mark.thorough if name in VARIANTS else pytest.mark.long)
        for name in RECIPES
    ],
)
def test_no_key_is_silent(recipe, recipe_data, caplog, monkeypatch):
    monkeypatch.setattr("spikerl.tasks.agent.random_play._STEPS", 300)
    caplog.set_level(logging.WARNING)
    job = compose_job(RECIPES[recipe].replace("DATA", str(recipe_data)).split())
    job = dataclasses.replace(job, overrides=[], decided={})
    unset = dataclasses.asdict(job.config)["task"]
    _, config = built(job, dataclasses.asdict(job.config))
    config.train.episodes = (16 if recipe == "conditioning" else 3) * config.train.batch_size
    values = stored_form(config) | {"task": unset | config.task}
    if recipe == "conditioning":
        values["task"].update(delay=10.0, neurons=[0, 1])
    plain, config = built(job, values)
    plain_model = model_of(plain, config)
    plain_weights = trained_weights(plain)

    silent = []
    false_alarms = []
    for key, value in flatten(values).items():
        other = None if key in NO_SETTINGS or key.endswith("path") else another(key, value)
        if other is None or other == value:
            continue
        caplog.clear()
        try:
            typed = dataclasses.replace(job, overrides=[f"{key}=0"])
            typed.check_circuit_keys()
            trainer, config = built(typed, with_value(values, key, other))
            is_warned = f"{key} has no effect" in caplog.text
            acts = not is_warned and not key.startswith(BY_TRAINING)
            acts = acts and model_of(trainer, config) != plain_model
            acts = acts or not trained_weights(trainer).equal(plain_weights)
        except spikerl.SpikerlError:
            continue
        if acts and is_warned and not (recipe == "dale" and key.endswith(INCIDENTAL)):
            false_alarms.append(key)
        if not (acts or is_warned):
            silent.append(key)
    assert (silent, false_alarms) == ([], [])
