"""A trained run, which answers raw inputs."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch

from spikerl.arrays import UserData, on_host
from spikerl.config.build import build_simulator
from spikerl.config.classes import task_class
from spikerl.config.composing import compose_job
from spikerl.config.job import Job
from spikerl.config.schema import Config, task_keys, task_paths
from spikerl.engines import Record, Rollout, Simulator, State
from spikerl.engines.inputs import Inputs
from spikerl.errors import InputError
from spikerl.models import Network
from spikerl.reporting.methods.settings import prediction_settings
from spikerl.runs.checkpoint import Checkpoint
from spikerl.runs.folder import RunFolder
from spikerl.runs.idle_keys import warn_of_idle_keys
from spikerl.runs.restoring import (
    SIMULATION_KEYS,
    checked_config,
    inherited_config,
    restore_network,
    restore_task,
    trusted_config,
)
from spikerl.runs.snapshots import Snapshots, as_of_snapshot
from spikerl.tasks import Predictions, Source, Task, respond
from spikerl.tasks.parts import NumberedSamples


class Run:
    """What `fit` and `load_run` return.

    Attributes:
        network, simulator: the trained network, and the simulator that evaluates it.
        summary: the content of summary.json; empty while the run is going or after a kill.
        folder: the run's folder.
    """

    def __init__(
        self,
        folder: Path,
        config: Config,
        network: Network,
        simulator: Simulator,
        task: type[Task],
        task_state: dict[str, Any],
    ) -> None:
        self.folder = folder
        self.network = network
        self.simulator = simulator
        self.summary: dict[str, Any] = RunFolder(folder).read_summary() or {}
        self._config = config
        self._task = task
        self._stored = {**task_state, "keys": task_keys(config), "simulator": simulator}

    def predict(self, inputs: UserData) -> np.ndarray:
        """An answer for each sample of a batch: its class, times in ms, quantity or action.

        Args:
            inputs: samples as the run's data had them, before any scaling; or the path of a file.
        """
        inputs = self._encode(inputs)
        if self._predictions.reads == "all":
            return self._whole_answers(inputs)
        return self._predictions.decode(self._respond(inputs), self._stored)

    def simulate(
        self,
        inputs: UserData,
        *,
        seed: int | None = None,
        record: bool | Record = False,
        state: State | None = None,
    ) -> Rollout:
        """Every neuron's spikes for the same inputs. The options are `Simulator.run`'s.

        The noise is that of the run's own seed, unless another or a state is given.
        """
        seed = self._config.seed if seed is None and state is None else seed
        return self.simulator.run(
            self.network,
            self._encode(inputs),
            seed=seed,
            eligibility=False,
            record=record,
            state=state,
        )

    def agent(self, seed: int = 0) -> Any:
        """Of `experiment=agent`: the network as a player, which needs no world and no training.

        Call its `reset()` at the start of a game. `act(observation, reward)` takes the reward of
        the last action, or 0, and returns the next action. The network's state goes on between
        calls, and its `rollout` has the last step's spikes.

        Args:
            seed: of its neurons' noise.
        """
        return self._predictions.agent(self.network, self._stored, seed)

    @functools.cached_property
    def task(self) -> Task:
        """The task that was trained. For a stored run this reads its data again."""
        checkpoint = as_of_snapshot(
            Checkpoint.load(self.folder), self.folder, self._config.snapshot
        )
        keys = {**checkpoint.config["task"], **task_paths(self._config.task)}
        return restore_task(replace(checked_config(checkpoint), task=keys), checkpoint, False)

    @property
    def snapshots(self) -> list[int]:
        """The episodes after which snapshot 0, 1, ... was kept, with `train.snapshots`."""
        return Snapshots(self.folder, self._config.train.snapshots).chosen()

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r}, {self.summary.get('status', 'unfinished')})"

    @property
    def _predictions(self) -> Predictions:
        return Predictions.of(self._task)

    def _prediction_rows(self, path: Path) -> list[Sequence[object]]:
        names, inputs = self._predictions.read_inputs(path, self._stored)
        whole = self._predictions.reads == "all"
        answers = torch.from_numpy(self._whole_answers(inputs)) if whole else self._respond(inputs)
        cells = self._predictions.prediction_rows(answers, self._stored)
        ids = names.ids if isinstance(names, NumberedSamples) else {}
        first = [self._predictions.sample_heading, *names]
        rows = [[name, *row] for name, row in zip(first, cells, strict=True)]
        for heading, column in ids.items():  # last, so that no other column's place depends on them
            unique = f"{heading} (input)" if heading in rows[0] else heading
            for row, cell in zip(rows, [unique, *column], strict=True):
                row.append(cell)
        return list(rows)

    def _encode(self, raw: UserData) -> Inputs:
        if isinstance(raw, str | PathLike):
            return self._predictions.read_inputs(Path(raw).expanduser(), self._stored)[1]
        inputs = self._predictions.encode(on_host(raw), self._stored)
        if inputs.ndim < 2 or not len(inputs):
            raise InputError(
                f"The inputs have shape {list(inputs.shape)}: give a batch of one or more samples."
            )
        return inputs

    def _whole_answers(self, inputs: Inputs) -> np.ndarray:
        rollout = self.simulator.run(
            self.network, inputs, seed=self._config.seed, eligibility=False
        )
        return self._predictions.decode_all(rollout.on_cpu(), self._stored)

    def _respond(self, inputs: Inputs) -> torch.Tensor:
        return respond(self.network, self.simulator, inputs, self._config.seed)


def open_run(
    folder: str | PathLike[str], job: Job | None, trust: bool = False, snapshot: int | None = None
) -> Run:
    """A stored run, simulated as the job's overrides say."""
    path = Path(folder).expanduser().absolute()
    checkpoint = as_of_snapshot(Checkpoint.load(Path(folder)), Path(folder), snapshot)
    trust = trust or bool(job and job.config.trust)
    config = trusted_config(checkpoint, trust)
    file_keys = Source.of(task_class(config)).file_keys
    if job is not None:
        job = replace(job, config=replace(job.config, trust=trust))
        changeable = (*SIMULATION_KEYS, *(f"task.{key}" for key in file_keys))
        config = job.for_evaluation(inherited_config(checkpoint, job, changeable))
    # How the training file was written says nothing about a new one.
    config.task.update({key: job and job.config.task.get(key) for key in file_keys})
    network = restore_network(config, checkpoint, training=False)
    threads = config.threads or (job and job.threads) or None
    simulator = build_simulator(config, threads, training=False)
    if job is not None:
        settings = prediction_settings(network, simulator, list(config.connections))
        warn_of_idle_keys(
            settings, (key for key in job.own_keys if key.startswith(SIMULATION_KEYS))
        )
    config.snapshot = snapshot
    return Run(path, config, network, simulator, task_class(config), checkpoint.finished("task"))


def load_run(
    folder: str | PathLike[str], *overrides: str, trust: bool = False, snapshot: int | None = None
) -> Run:
    """Open a run's folder. It needs neither the training data nor the environment.

    Args:
        folder: one that training wrote.
        overrides: how to simulate it, such as "device=cpu" or "evaluation.noise=false".
        trust: allow a run that names code from outside spikerl and Gymnasium to run it.
        snapshot: of a run with `train.snapshots`, the network as it was then. 0 is before the first
            step, and -1 after the last. `run.snapshots` has their episodes.

    Returns:
        The run, with the weights that it ended on or, with `train.keep_best`, its best.
    """
    job = compose_job(overrides) if overrides else None
    if job is not None:
        job.check_command_keys("load_run", ())
    return open_run(folder, job, trust, snapshot)
