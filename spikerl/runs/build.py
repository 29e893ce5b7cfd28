"""From a config to the library's objects."""

import functools
import inspect
import math
import re
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch

from spikerl.engines.simulator import Simulator
from spikerl.errors import InputError, explain, suggestion
from spikerl.learning.optimizer import RewardOptimizer, linear_decay
from spikerl.learning.rewards import CentredReward, SlidingThreshold
from spikerl.learning.trainer import Trainer
from spikerl.models import topologies
from spikerl.models.network import Network
from spikerl.models.neurons.base import Neuron
from spikerl.models.weights import load_weights, read_weights
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.config import Config
from spikerl.runs.resources import check_device, check_memory
from spikerl.runs.user_code import locate
from spikerl.tables.masks import read_mask
from spikerl.tasks.base import Task
from spikerl.tasks.control import Control
from spikerl.tasks.from_tables import TableClassification, TableTiming
from spikerl.tasks.order import OrderXOR
from spikerl.tasks.patterns import XOR_INPUTS
from spikerl.tasks.phase import PhaseXOR
from spikerl.tasks.reward_task import RewardTask
from spikerl.tasks.yin_yang import YinYang

_TOPOLOGIES = {
    "full": topologies.Full,
    "feedforward": topologies.FeedForward,
    "random": topologies.Random,
    "small_world": topologies.SmallWorld,
    "file": read_mask,
}
_REWARDS = {"centred": CentredReward, "threshold": SlidingThreshold}


def build_task(config: Config) -> Task:
    def custom(reward: str, outputs: int, inputs: str | None = None, spikes: str = "first") -> Task:
        patterns: Any = XOR_INPUTS if inputs is None else locate("task.inputs", inputs)
        if callable(patterns):
            try:
                patterns = patterns(build_simulator(config, 1, training=True))
            except Exception as error:
                raise InputError(f"task.inputs raised {explain(error)}") from error
        return RewardTask(patterns, outputs, locate("task.reward", reward), spikes)

    tasks = {
        "order_xor": OrderXOR,
        "phase_xor": PhaseXOR,
        "yin_yang": YinYang,
        "table": functools.partial(TableClassification, seed=config.seed),
        "timing": TableTiming,
        "control": Control,
        "custom": custom,
    }
    return _chosen("task", tasks, config.task)


def restore_task(config: Config, checkpoint: Checkpoint) -> Task:
    if config.task.path is not None and not Path(config.task.path).is_file():
        raise InputError(
            f"This needs the run's training table, which is no longer at {config.task.path}. Add "
            "task.path=FILE if it has moved. predict and report work without it."
        )
    # A new seed may change the noise, but never which rows were held out.
    task = build_task(replace(config, seed=checkpoint.config["seed"]))
    task.load_state_dict(checkpoint.trainer["task"])
    return task


def build_network(config: Config, task: Task, training: bool) -> Network:
    """A new network. A weights file sets `config.network.hidden`."""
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
    network = _network(config, task.n_inputs, task.n_outputs, topology, training)
    if path is not None:
        load_weights(network, path)
    return network


def restore_network(config: Config, checkpoint: Checkpoint, training: bool) -> Network:
    """The stored network, which needs none of the files that it was first built from."""
    state = checkpoint.trainer["network"]
    topology = topologies.EdgeList(state["post"].numpy(), state["pre"].numpy())
    network = _network(config, checkpoint.inputs, checkpoint.outputs, topology, training)
    network.load_state_dict(state)
    return network


def build_simulator(config: Config, threads: int, training: bool) -> Simulator:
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
    optimizer = _call("optimizer", RewardOptimizer, network, **options)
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
    config: Config, inputs: int, outputs: int, topology: topologies.Topology, training: bool
) -> Network:
    device = check_device(config.device)
    neurons = outputs + config.network.hidden
    check_memory(config, device, inputs, neurons, topology.count(outputs, neurons), training)
    options = asdict(config.network)
    del options["weights"]
    options.update(neuron=_neuron(config.neuron), topology=topology, seed=config.seed)
    network: Network = _call("network", Network, inputs, outputs, **options)
    return network.to(device, getattr(torch, config.dtype))


def _neuron(section: dict[str, Any]) -> Neuron:
    options = dict(section)
    target = options.pop("_target_", None)
    kind = locate("neuron._target_", str(target))
    if not (isinstance(kind, type) and issubclass(kind, Neuron)) or inspect.isabstract(kind):
        raise InputError(
            f"neuron._target_={target} is not allowed: it must be a subclass of spikerl.Neuron "
            "that defines `membrane`."
        )
    return _call("neuron", kind, **options)


def _chosen(key: str, classes: dict[str, Any], section: Any) -> Any:
    options = {name: value for name, value in asdict(section).items() if value is not None}
    return _call(key, classes[options.pop("name")], **options)


def _call(key: str, factory: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """Call a factory with a config section, so that its complaints name config keys."""
    parameters = inspect.signature(factory).parameters
    for name in options.keys() - parameters.keys():
        raise InputError(
            f"{key}.{name}={options[name]} does not apply to this {key}, which takes: "
            f"{', '.join(parameters) or 'nothing'}.{suggestion(name, parameters)}"
        )
    for name, parameter in list(parameters.items())[len(arguments) :]:
        if name not in options and parameter.default is parameter.empty:
            raise InputError(f"This {key} needs a value for {key}.{name}.")
        if isinstance(parameter.default, float) and not isinstance(
            options.get(name, 0), int | float
        ):
            raise InputError(f"{key}.{name}={options[name]} is not allowed: it must be a number.")
    try:
        return factory(*arguments, **options)
    except InputError as error:
        if re.match(r"\w+=", str(error)):
            raise InputError(f"{key}.{error}") from error
        raise
