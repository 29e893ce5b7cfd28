"""Where a simulation ended, from which another can go on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from spikerl.errors import InputError
from spikerl.files import atomic_write
from spikerl.models import Network, distinct

_FORMAT = 1


@dataclass(frozen=True, repr=False)
class State:
    """All that is needed to go on: `simulator.run(network, inputs, state=rollout.state)`.

    It holds every neuron's and synapse's variables, the spikes that are still on their way, and
    the place in the noise. `state[rows]` picks episodes, and one episode can start many.
    """

    step: int  # steps since rest
    dt: float  # ms
    models: list[str]  # what its values mean: see `models_of`
    # Each has a row for each episode. Besides a step's own: "history" [episodes, steps back,
    # synapse models, neurons], recent input spikes, and what only one engine reads.
    values: dict[str, Tensor]
    notes: dict[str, Any]  # on the noise, and the weights that its sums were made with

    @property
    def time(self) -> float:
        """ms since rest."""
        return self.step * self.dt

    def __len__(self) -> int:
        return len(self.values["x0"])

    def __getitem__(self, rows: Any) -> "State":
        if isinstance(rows, slice):
            return replace(self, values={name: x[rows] for name, x in self.values.items()})
        # A row may come twice, and its copies must not get the same noise.
        index, notes = (
            torch.as_tensor(rows).reshape(-1),
            {**self.notes, "noise": None, "poisson": None},
        )
        return replace(
            self, values={name: x[index] for name, x in self.values.items()}, notes=notes
        )

    def __repr__(self) -> str:
        return f"State({len(self)} episodes of {'; '.join(self.models)}, at {self.time:g} ms)"

    def state_dict(self) -> dict[str, Any]:
        """As tensors and plain values, which a task's own `state_dict` may hold."""
        values = {name: x.cpu().clone() for name, x in self.values.items()}
        return {**vars(self), "values": values, "format_version": _FORMAT}

    @classmethod
    def from_state_dict(cls, stored: Mapping[str, Any]) -> "State":
        if stored["format_version"] > _FORMAT:
            raise InputError("This state was stored by a newer spikerl: upgrade to open it.")
        return cls(**{key: value for key, value in stored.items() if key != "format_version"})

    def save(self, path: str | PathLike[str]) -> None:
        with atomic_write(Path(path)) as stream:
            torch.save(self.state_dict(), stream)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "State":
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

    def named(model: Any) -> str:
        return f"{type(model).__name__}({', '.join(model.variables)})"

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
    past = state.values["history"]
    return past[:, torch.arange(depth + 1).clamp(max=past.shape[1] - 1)]
