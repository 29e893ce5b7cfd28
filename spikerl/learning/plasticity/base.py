"""The interface of a plasticity rule, and the default one."""

from abc import ABC, abstractmethod
from typing import Any

from spikerl.engines import Eligibility, Record, Rollout, Simulator
from spikerl.errors import InputError
from spikerl.models import Network


class Plasticity(ABC):
    """Says how eligible each weight became in each episode. The update is that times the reward.

    Attributes:
        record: what the rule reads of `rollout.recorded`.
        reads_all_spikes: false takes only first spikes, where the task reads no others.

    Example:
        >>> class Hebb(spikerl.Plasticity):
        ...     def eligibility(self, rollout):
        ...         rates = rollout.rates(every=1.0, tau=5.0)
        ...         return spikerl.HebbianEligibility(rollout, 1.0, post=rates, pre=rates)
        >>> rollout = spikerl.Simulator().run(spikerl.Network(2, 3), [[1.0, 1.0]] * 4)
        >>> len(Hebb().eligibility(rollout))  # episodes
        4
    """

    record: Record | None = None
    reads_all_spikes = True

    @abstractmethod
    def eligibility(self, rollout: Rollout) -> Eligibility:
        """Of a simulated batch. The rollout's own `eligibility` is that of the noise."""

    def check(self, network: Network, simulator: Simulator) -> None:  # noqa: B027
        """Called before training: raise an InputError if the rule cannot teach this network."""

    def state_dict(self) -> dict[str, Any]:
        """What it remembers from batch to batch, as tensors and plain values."""
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None:  # noqa: B027
        """Take on what `state_dict` gave."""


class NoisePlasticity(Plasticity):
    """Node perturbation: a neuron's noise, times the slope of its current in the parameter."""

    reads_all_spikes = False

    def eligibility(self, rollout: Rollout) -> Eligibility:
        return noise_eligibility(rollout)


def noise_eligibility(rollout: Rollout) -> Eligibility:
    if rollout.eligibility is None:
        raise InputError("The rollout has no eligibility: it needs a noise intensity above 0.")
    return rollout.eligibility


def network_of(rollout: Rollout) -> Network:
    if rollout.network is None:
        raise InputError("This rollout has no network: take one from `Simulator.run`.")
    return rollout.network


def check_only_weights_learn(network: Network) -> None:
    if others := [name for name in network.learn if name != "weights"]:
        raise InputError(
            f"A Hebbian rule teaches only weights. Take {others[0]} out of `learn`, or use "
            "plasticity=noise."
        )
