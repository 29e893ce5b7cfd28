"""From a config to the library's objects."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import torch

from spikerl.config import circuits
from spikerl.config.arguments import call
from spikerl.config.classes import subclass, task_class
from spikerl.config.job import GivenTask
from spikerl.config.resources import check_device, check_memory
from spikerl.config.schema import (
    GIVEN_TASK,
    GIVEN_VALUE,
    Config,
    earlier_runs,
    fill_sizes,
    flatten,
    task_keys,
)
from spikerl.distributed.ranks import Ranks
from spikerl.distributed.sharing import SharedSimulator
from spikerl.engines import Simulator
from spikerl.errors import InputError
from spikerl.learning import (
    BestWeights,
    CentredReward,
    Plasticity,
    RewardOptimizer,
    RewardRule,
    RunningBaseline,
    SlidingThreshold,
    Trainer,
    linear_decay,
)
from spikerl.learning.critic import Critic
from spikerl.models import Network, load_weights, topologies
from spikerl.models.description import describe_circuit
from spikerl.models.weight_files import other_outputs, read_weights
from spikerl.tasks import Evaluation, Sizing, Task, check_task

_RATE = 0.01  # and batch size, where neither the recipe nor the task has its own
_BATCH = 32
_UPDATES = 390  # beyond which a longer run takes larger batches
_LARGEST_FACTOR = 4
_REWARDS: dict[str, type[RewardRule]] = {
    "centred": CentredReward,
    "critic": Critic,
    "threshold": SlidingThreshold,
    "running": RunningBaseline,
}


def build_task(
    config: Config, given: GivenTask = None, stored_state: dict[str, Any] | None = None
) -> Task:
    """`given` is the task itself, or values for those of its keys that could not be stored."""
    if isinstance(given, Task):
        return given
    given = given or {}
    lacking = [key for key, value in config.task.items() if value == GIVEN_VALUE]
    if config.task["name"] == GIVEN_TASK or set(lacking) - set(given):
        again = "{" + ", ".join(f'"{key}": ...' for key in lacking) + "}" if lacking else "task"
        raise InputError(
            "This run's task was given to spikerl.fit as Python objects, which are not stored. "
            f'From Python, go on with spikerl.fit("resume=DIR", task={again}), or use load_run.'
        )
    simulator = build_simulator(config, 1, training=True) if config.sim.duration else None
    offered = {"seed": config.seed, "simulator": simulator, "stored_state": stored_state}
    kind = task_class(config)
    if simulator is None and "simulator" in inspect.signature(kind).parameters:
        raise InputError("sim.duration=null is not allowed: this task does not choose its own.")
    keys = task_keys(config) | {key: given[key] for key in lacking}
    task: Task = call("task", getattr(kind, "from_keys", kind), keys, offered)
    if task.carries_state:
        task.carried_rows = config.train.batch_size
    return task


def build_network(config: Config, task: Task, training: bool) -> Network:
    """A new network. A weights file sets `config.network.hidden`."""
    check_task(task)
    settle_sizes(config, task)
    path = config.network.weights
    if path is not None:
        check_outputs(path, task)
    if path is not None and not config.populations:
        neurons = read_weights(path).neurons
        if neurons < task.n_outputs:
            raise InputError(
                f"network.weights={path} has the wrong shape: it holds {neurons} neurons, and the "
                f"task has {task.n_outputs} outputs."
            )
        config.network.hidden = neurons - task.n_outputs
    copies = Sizing.of(task).eligibility_copies if training else 0
    network = sized_network(config, task.n_inputs, task.n_outputs, None, copies)
    if path is not None:
        load_weights(network, path)
        network.current_reversal = config.sim.current_reversal
    return network


def check_outputs(path: str, task: Task) -> None:
    if (outputs := other_outputs(read_weights(path), task.n_outputs)) is not None:
        raise InputError(
            f"network.weights={path} has the wrong shape: it was trained with {outputs} outputs, "
            f"and the task has {task.n_outputs}. Use the task that it was trained on."
        )


def build_simulator(
    config: Config, threads: int | None, training: bool, ranks: Ranks | None = None
) -> Simulator:
    make: Callable[..., Simulator] = Simulator
    if ranks is not None:
        make = functools.partial(SharedSimulator, ranks=ranks)
    intensity = config.noise.intensity * _current_scale(config) ** 2
    return make(
        dt=config.sim.dt,
        duration=config.sim.duration,
        noise_intensity=intensity if training or config.evaluation.noise else 0.0,
        noise_tau=config.noise.tau,
        response_start=config.sim.response_start,
        integrator=config.integrator,
        damped=config.sim.damped,
        engine=config.engine,
        trace=config.sim.trace,
        bin=config.sim.bin,
        threads=threads,
        compile=config.compile,
        legacy=config.sim.legacy,
        legacy_cells=config.sim.legacy_cells,
        legacy_coupling=config.sim.legacy_coupling,
        current_reversal=config.sim.current_reversal,
        stimuli=circuits.build_stimuli(config),
    )


def build_trainer(config: Config, network: Network, task: Task, simulator: Simulator) -> Trainer:
    options = asdict(config.optimizer)
    decay = options.pop("decay")
    scale = _current_scale(config)
    options["lr"] *= scale
    for name in ("delay_factor", "constant_factor"):  # those are no currents
        options[name] /= scale
    optimizer = call("optimizer", RewardOptimizer, options, {"network": network})
    updates = math.ceil(config.train.episodes / config.train.batch_size)
    reward = {name: value for name, value in asdict(config.reward).items() if value is not None}
    evaluator = simulator if config.evaluation.noise else replace(simulator, noise_intensity=0.0)
    every = max(1, config.train.episodes // Evaluation.of(task).validations)
    return Trainer(
        network,
        task,
        simulator,
        optimizer,
        reward=call("reward", _REWARDS[reward.pop("name")], reward),
        plasticity=build_plasticity(config),
        scheduler=linear_decay(optimizer, updates, decay) if decay else None,
        batch_size=config.train.batch_size,
        wake_rate=config.train.wake_rate,
        gate=config.train.gate,
        shuffle_rewards=config.train.shuffle_rewards,
        best=BestWeights(evaluator, every) if config.train.keep_best else None,
        seed=config.seed,
        planned=config.train.episodes,
        start_noise=config.noise.start and config.noise.start * scale**2,
        rates=config.train.rates,
        output_rates=config.train.output_rates,
        stop_at=config.train.stop_at,
        look_ahead=config.train.look_ahead,
        readout_look_ahead=config.train.readout_look_ahead,
    )


def build_plasticity(config: Config) -> Plasticity:
    options = dict(config.plasticity)
    return call("plasticity", subclass("plasticity", options.pop("_target_"), Plasticity), options)


def sized_network(
    config: Config, inputs: int, outputs: int, stored: dict[str, Any] | None, copies: int
) -> Network:
    device = check_device(config.device)
    options = asdict(config.network)
    del options["weights"], options["current_scale"]
    for name in ("bias", "input_scale", "coupling", "spread"):
        options[name] = options[name] and options[name] * _current_scale(config)
    parts: dict[str, Any] = {"inputs": inputs, "outputs": outputs, "seed": config.seed}
    parts.update(learn=config.learn, bounds=flatten(config.bounds))
    parts["neuron"] = circuits.build_neuron("neuron", config.neuron, config)
    parts["synapse"] = circuits.build_model("synapse", config.synapse)
    if config.populations:
        parts["populations"] = circuits.build_populations(config)
        options["signed"] = False
    if config.connections:
        parts["connections"] = circuits.build_connections(config, stored)
    elif stored is None:
        parts["topology"] = circuits.build_topology("topology", asdict(config.topology))
    else:
        parts["topology"] = topologies.EdgeList(stored["post"].numpy(), stored["pre"].numpy())
    circuit = call("network", describe_circuit, {}, options | parts)
    check_memory(config, device, inputs, circuit.n_neurons, circuit.count_synapses(), copies)
    network: Network = call("network", Network, options, parts)
    network.current_reversal = config.sim.current_reversal
    network.start = replace(
        network.start, weights_file=config.network.weights, earlier_runs=tuple(earlier_runs(config))
    )
    if stored is not None and config.topology.name == "feedforward" and config.network.hidden:
        network.start = replace(network.start, direct=bool(config.topology.direct))
    return network.to(device, getattr(torch, config.dtype))


def _current_scale(config: Config) -> float:
    return config.network.current_scale or 1


def settle_sizes(config: Config, task: Task) -> None:
    """A longer run takes larger batches, which cost less for each episode, and larger steps."""
    own = Sizing.of(task).sizes()
    factor = 1
    if config.train.batch_size is None and "train.batch_size" not in own:
        episodes = config.train.episodes or own.get("train.episodes", 0)
        factor = min(_LARGEST_FACTOR, max(1, episodes // (_UPDATES * _BATCH)))
    # Many outputs share one reward, which makes the gradient of each noisier.
    rate = round(_RATE * (factor * 20 / max(20, task.n_outputs)) ** 0.5, 5)
    fill_sizes(config, {"train.batch_size": factor * _BATCH, "optimizer.lr": rate, **own})
