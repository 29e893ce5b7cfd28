"""Which of a network's compartments its inputs reach, which learn, and which have noise."""

import logging
from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

if TYPE_CHECKING:
    from spikerl.models.network import Network

log = logging.getLogger(__name__)


def inputs_that_reach(network: "Network") -> Tensor:
    """Shaped as its input weights: 1 where one does."""
    has_bias = network.bias is not None
    mask = np.zeros((network.n_compartments, network.n_inputs + has_bias), np.float32)
    for population in network.populations:
        own = network.compartments.of_population(population.name, population.input_site)
        mask[own] = population.input_mask(network.n_inputs, has_bias)
    return torch.from_numpy(mask)


def learns_constant(network: "Network", name: str) -> np.ndarray:
    """[compartments]: whether it has this one of the constants that learn."""
    low, high = network.bounds[f"neuron.{name}"]
    return np.less(low, high)


def noise_intensities(network: "Network") -> np.ndarray:
    """[compartments]: each one's, as a multiple of the simulator's."""
    intensities = np.zeros(network.n_compartments)
    learns = _learns(network) if network.compartments.dendrites else None
    for population in network.populations:
        site = population.noise_site
        own = network.compartments.of_population(population.name, "all" if site is None else site)
        if site is None and learns is not None:
            own = own[learns[own] | (own < network.n_neurons)]
        intensities[own] = population.noise
    return intensities


def warn_of_sites_without_noise(network: "Network") -> None:
    for population in network.populations:
        if population.noise_site is None or not population.noise:
            continue
        own = network.compartments.of_population(population.name)
        if (_learns(network) & (noise_intensities(network) == 0))[own].any():
            log.warning(
                "In '%s', what is outside noise_site=%s has no noise, and so does not learn.",
                population.name,
                population.noise_site,
            )


def _learns(network: "Network") -> np.ndarray:
    """[compartments]: whether a synapse onto it, an input weight or a constant of it does."""
    learns = np.zeros(network.n_compartments, bool)
    if "weights" in network.learn or "delays" in network.learn:
        learns[network.post[network.plastic()].numpy(force=True)] = True
        learns |= inputs_that_reach(network).any(1).numpy()
    for name in network.constants:
        learns |= learns_constant(network, name)
    return learns
