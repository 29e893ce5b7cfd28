"""A simulation that goes on a little at a time, as a closed loop needs it."""

import functools
import math
from dataclasses import replace
from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from spikerl.arrays import Selection
from spikerl.engines.circuit import Circuit
from spikerl.engines.inputs import Inputs
from spikerl.engines.inputs.spikes import InputSpikes
from spikerl.engines.rollout import Rollout
from spikerl.engines.simulator import Simulator, plain_request
from spikerl.engines.state import HISTORY, INPUT_AGE, State
from spikerl.engines.step.keys import RandomWord, Receptor
from spikerl.engines.torch.delivery import TorchDelivery
from spikerl.models import Network


class Stepper:
    """Keeps a network's plan and its state between short simulations.

    Weights, delays and learned constants may change between two calls, but the wiring and the
    models must not. All rows share one clock, which `reset` does not turn back: spike times and
    stimuli count from the first call.

    Args:
        duration: the ms of each `advance`. None is the simulator's.
        seed: of the noise. None draws one from torch's global generator.

    Attributes:
        state: where it stands; None before the first call. Set it to go on from elsewhere.

    Example:
        >>> stepper = spikerl.Stepper(spikerl.Simulator(), spikerl.Network(2, 3), duration=5.0)
        >>> for _ in range(3):
        ...     rollout = stepper.advance([[1.0, 0.0], [0.0, 1.0]])
        >>> stepper.reset([0])  # the first row is at rest again, and the second goes on
        >>> rollout.start, stepper.state.time
        (10.0, 15.0)
    """

    def __init__(
        self,
        simulator: Simulator,
        network: Network,
        *,
        duration: float | None = None,
        seed: int | None = None,
    ) -> None:
        self.simulator = replace(simulator, duration=duration or simulator.duration)
        self.simulator.keep_plan(network)
        self.network = network
        self.state: State | None = None
        self._seed = seed

    def advance(self, inputs: Inputs | ArrayLike, **options: Any) -> Rollout:
        """Simulate each row from where it stands. The options are those of `Simulator.run`."""
        if self.state is None:
            options.setdefault("seed", self._seed)
        rollout = self.simulator.run(self.network, inputs, state=self.state, **options)
        self.state = rollout.state
        return rollout

    def reset(self, rows: Selection = slice(None)) -> None:
        """Put these rows at rest. Their noise goes on."""
        if self.state is None:
            return
        values = dict(self.state.values)
        for name, rest in self._at_rest.items():
            if name in values:
                values[name] = values[name].clone()
                values[name][rows] = rest.to(values[name])
        notes = self.state.notes.copy()
        notes.pop("sums", None)  # so that they are made anew from the receptors
        self.state = replace(self.state, values=values, notes=notes)

    def receptors(self, rows: int) -> Tensor:
        """[rows, synapse models, neurons]: each neuron's r as it is now, on the CPU."""
        if self.state is None:
            now = self._at_rest[HISTORY].expand(rows, -1, -1)
        else:
            now = self.state.values[HISTORY][:, 0].cpu()
        return now[..., : self.network.n_neurons]

    @functools.cached_property
    def _at_rest(self) -> dict[str, Tensor]:
        """By a state's names, each in a shape that fills one row."""
        no_spikes = InputSpikes.from_times([[[]] * self.network.n_inputs])
        request = plain_request(self.simulator, self.network, no_spikes, TorchDelivery(), None)
        circuit = Circuit(request)
        by_key = circuit.at_rest(self.network)
        values = {str(key): x for key, x in by_key.items() if not isinstance(key, RandomWord)}
        values[HISTORY] = torch.stack([by_key[Receptor(k)] for k in range(len(circuit.synapses))])
        values[INPUT_AGE] = torch.tensor(math.inf)
        return values
