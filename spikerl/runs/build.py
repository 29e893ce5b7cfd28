"""From a config to the library's objects."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch

from spikerl.data.masks import read_mask
from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError
from spikerl.learning.optimizer import RewardOptimizer, linear_decay
from spikerl.learning.rewards import CentredReward, SlidingThreshold
from spikerl.learning.trainer import Trainer
from spikerl.models import topologies
from spikerl.models.network import Network
from spikerl.models.neurons.base import Neuron
from spikerl.models.weights import load_weights, read_weights
from spikerl.runs.calling import call
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.config import GIVEN_TASK, Config, task_keys, task_paths
from spikerl.runs.kinds import subclass, task_class
from spikerl.runs.resources import check_device, check_memory
from spikerl.tasks.base import Task

_TOPOLOGIES = {
    "full": topologies.Full,
    "feedforward": topologies.FeedForward,
    "random": topologies.Random,
    "small_world": topologies.SmallWorld,
    "file": read_mask,
}
_REWARDS = {"centred": CentredReward, "threshold": SlidingThreshold}


def build_task(config: Config) -> Task:
    if config.task["name"] == GIVEN_TASK:
        raise InputError(
            "This run's task was given to spikerl.fit as an object, which is not stored. From "
            'Python, go on with spikerl.fit("resume=DIR", task=task), or score it with '
            "task.evaluate(run.network, run.simulator)."
        )
    offered = {"seed": config.seed, "simulator": build_simulator(config, 1, training=True)}
    task: Task = call("task", task_class(config), task_keys(config), offered)
    return task


def restore_task(config: Config, checkpoint: Checkpoint, given: Task | None = None) -> Task:
    for key, path in task_paths(config.task).items():
        if given is None and not Path(path).exists():
            raise InputError(
                f"This needs the run's {task_class(config).source}, which is no longer at {path}. "
                f"Add task.{key}=FILE if it has moved. predict and report work without it."
            )
    # A new seed may change the noise, but never which rows were held out.
    task = given or build_task(replace(config, seed=checkpoint.config["seed"]))
    task.load_state_dict(checkpoint.trainer["task"])
    return task


def build_network(config: Config, task: Task, training: bool) -> Network:
    """A new network. A weights file sets `config.network.hidden`."""
    for name in ("n_inputs", "n_outputs"):
        if not hasattr(task, name):
            raise InputError(f"{type(task).__name__} must set `{name}`.")
    path = config.network.weights
    if path is not None:
        neurons = len(read_weights(path).input)
        if neurons < task.n_outputs:
            raise InputError(
                f"network.weights={path} has the wrong shape: it holds {neurons} neurons, and the "
                f"task has {task.n_outputs} outputs."
            )
        config.network.hidden = neurons - task.n_outputs
    topology = _chosen("topology", _TOPOLOGIES, config.topology)
    network = _network(
        config, task.n_inputs, task.n_outputs, topology, training * task.eligibility_copies
    )
    if path is not None:
        load_weights(network, path)
    return network


def restore_network(config: Config, checkpoint: Checkpoint, training: bool) -> Network:
    """The stored network, which needs none of the files that it was first built from."""
    state = checkpoint.trainer["network"]
    topology = topologies.EdgeList(state["post"].numpy(), state["pre"].numpy())
    copies = task_class(config).eligibility_copies if training else 0
    network = _network(config, checkpoint.inputs, checkpoint.outputs, topology, copies)
    network.load_state_dict(state)
    return network


def build_simulator(config: Config, threads: int | None, training: bool) -> Simulator:
    return Simulator(
        dt=config.sim.dt,
        duration=config.sim.duration,
        noise_intensity=config.noise.intensity if training or config.evaluation.noise else 0.0,
        integrator=config.integrator,
        engine=config.engine,
        trace=config.sim.trace,
        threads=threads,
        compile=config.compile,
    )


def build_trainer(config: Config, network: Network, task: Task, simulator: Simulator) -> Trainer:
    options = asdict(config.optimizer)
    decay = options.pop("decay")
    optimizer = call("optimizer", RewardOptimizer, options, {"network": network})
    updates = math.ceil(config.train.episodes / config.train.batch_size)
    return Trainer(
        network,
        task,
        simulator,
        optimizer,
        reward=_chosen("reward", _REWARDS, config.reward),
        scheduler=linear_decay(optimizer, updates, decay) if decay else None,
        batch_size=config.train.batch_size,
        wake_rate=config.train.wake_rate,
        seed=config.seed,
    )


def _network(
    config: Config, inputs: int, outputs: int, topology: topologies.Topology, copies: int
) -> Network:
    device = check_device(config.device)
    neurons = outputs + config.network.hidden
    check_memory(config, device, inputs, neurons, topology.count(outputs, neurons), copies)
    options = asdict(config.network)
    del options["weights"]
    options.update(neuron=_neuron(config.neuron), topology=topology, seed=config.seed)
    network: Network = call("network", Network, options, {"inputs": inputs, "outputs": outputs})
    return network.to(device, getattr(torch, config.dtype))


def _neuron(section: dict[str, Any]) -> Neuron:
    options = dict(section)
    return call("neuron", subclass("neuron", options.pop("_target_", None), Neuron), options)


def _chosen(key: str, classes: dict[str, Any], section: Any) -> Any:
    options = {name: value for name, value in asdict(section).items() if value is not None}
    return call(key, classes[options.pop("name")], options)
