"""Where a simulation ended, from which another can go on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict

import torch
from torch import Tensor

from spikerl.arrays import Selection
from spikerl.engines.step.keys import VOLTAGE
from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.models import CompartmentalCell, Network, Neuron, Synapse, distinct

_FORMAT = 1

# The names of a state's values, besides those of a step's keys and any that only one engine reads.
HISTORY = "history"  # [episodes, steps back, synapse models, neurons] of receptors
INPUT_AGE = "input.age"  # [episodes, spikes]: ms since each input spike that still acts, or inf
INPUT_CHANNEL = "input.channel"  # the same shape


class Notes(TypedDict, total=False):
    """What tells whether a simulation can go on with a state's random numbers and sums."""

    seed: int
    noise: str | None  # which engine drew it; None if it cannot go on
    poisson: int | None  # the seed of the Poisson generators; None if they cannot go on
    generator: Tensor  # the torch engine's place in its noise
    sums: list[int]  # the fused engine's digest of the weights that its sums were made with


@dataclass(frozen=True, repr=False)
class State:
    """All that is needed to go on: `simulator.run(network, inputs, state=rollout.state)`.

    It holds every neuron's and synapse's variables, the spikes that are still on their way, and
    the place in the noise. `state[rows]` picks episodes, and one episode can start many.

    Example:
        >>> network, simulator = spikerl.Network(2, 3), spikerl.Simulator(duration=10.0)
        >>> state = simulator.run(network, [[1.0, 1.0]]).state
        >>> simulator.run(network, [[0.0, 1.0]], state=state).state.time
        20.0
    """

    step: int  # steps since rest
    dt: float  # ms
    models: list[str]  # what its values mean: see `models_of`
    values: dict[str, Tensor]  # each has a row for each episode
    notes: Notes

    @property
    def time(self) -> float:
        """ms since rest."""
        return self.step * self.dt

    def __len__(self) -> int:
        return len(self.values[str(VOLTAGE)])

    def __getitem__(self, rows: Selection) -> "State":
        notes = self.notes
        if not isinstance(rows, slice):
            rows = torch.as_tensor(rows).reshape(-1)
            # A row may come twice, and its copies must not get the same noise.
            notes = notes | Notes(noise=None, poisson=None)
        values = {name: value[rows] for name, value in self.values.items()}
        return replace(self, values=values, notes=notes)

    def __repr__(self) -> str:
        return f"State({len(self)} episodes of {'; '.join(self.models)}, at {self.time:g} ms)"

    def state_dict(self) -> dict[str, Any]:
        """As tensors and plain values, which a task's own `state_dict` may hold."""
        values = {name: x.cpu().clone() for name, x in self.values.items()}
        return {**vars(self), "values": values, "format_version": _FORMAT}

    @classmethod
    def from_state_dict(cls, stored: Mapping[str, Any]) -> "State":
        """The state that `state_dict` gave these values."""
        if "trainer" in stored:
            raise InputError("This is a run's checkpoint, and not a state: open it with load_run.")
        if stored["format_version"] > _FORMAT:
            raise InputError("This state was stored by a newer spikerl: upgrade to open it.")
        return cls(**{key: value for key, value in stored.items() if key != "format_version"})

    def save(self, path: str | PathLike[str]) -> None:
        """Write it to a file, which `State.load` reads."""
        with atomic_write(Path(path)) as stream:
            torch.save(self.state_dict(), stream)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "State":
        """The state in a file that `save` wrote, on the CPU."""
        if not Path(path).is_file():
            raise InputError(f"There is no state at {path}.")
        try:
            return cls.from_state_dict(torch.load(path, map_location="cpu", weights_only=True))
        except (InputError, PermissionError):
            raise
        except Exception as error:  # torch names no error for a bad file
            raise InputError(f"{path} is damaged, or was not written by State.save.") from error


def models_of(network: Network) -> list[str]:
    """The variables that a network's state has. Constants and weights may change under it."""

    def named(model: Neuron | Synapse) -> str:
        variables = ", ".join(model.variables)
        if isinstance(model, CompartmentalCell):
            patches = (f"{len(x.compartments)} × {named(x.membrane)}" for x in model.patches)
            variables = ", ".join(patches)
        return f"{type(model).__name__}({variables})"

    kinds = zip(map(named, network.neuron_models()), network.spans.values(), strict=True)
    runs = groupby(kinds, key=lambda pair: pair[0])
    neurons = [f"{sum(len(span) for _, span in own)} {name}" for name, own in runs]
    return neurons + list(map(named, distinct(network.synapse_models())))


def fitted(state: State, network: Network, episodes: int, dt: float) -> State:
    """With a row for each episode; or the reason why this simulation cannot go on from it."""
    if not isinstance(state, State):
        raise InputError(f"state= takes a rollout's `state`, not a {type(state).__name__}.")
    if state.models != (models := models_of(network)):
        raise InputError(
            f"The state does not fit this network: it has {'; '.join(state.models)}, and the "
            f"network {'; '.join(models)}."
        )
    if state.dt != dt:
        raise InputError(f"The state was simulated with dt={state.dt:g}, and this is dt={dt:g}.")
    if len(state) not in (1, episodes):
        raise InputError(
            f"The state has {len(state)} episodes, and the inputs {episodes}. Pick some with "
            "state[rows]; a state of one episode can start any number."
        )
    return state if len(state) == episodes else state[[0] * episodes]


def history(state: State, depth: int) -> Tensor:
    """[episodes, depth + 1, synapse models, neurons]: the receptors, from now back.

    Where a delay has grown beyond what was kept, the oldest that there is stands in.
    """
    past = state.values[HISTORY]
    return past[:, torch.arange(depth + 1).clamp(max=past.shape[1] - 1)]
