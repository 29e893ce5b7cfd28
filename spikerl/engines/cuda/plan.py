"""All that the kernel needs of a circuit, as long as its wiring and its models stay."""

import numpy as np
import torch
from torch import Tensor

from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import decay_rates
from spikerl.engines.cuda.arguments import Arguments
from spikerl.engines.cuda.slots import Slots
from spikerl.engines.cuda.source import model_header
from spikerl.engines.request import Request
from spikerl.engines.taps import Taps
from spikerl.models import Network

MOST_NEURONS = 1024  # the threads of a block
_SHARED_BLOCK = 128  # threads, which as many small episodes fill as fit


class Plan:
    """
    Attributes:
        rows: the episodes of a block.
        header: the kernel's model.h.
        wiring: its arguments that say which neuron is which, and what joins them.
        steps_at_once: of a launch. It follows the device's speed, and changes no result.
    """

    def __init__(self, request: Request) -> None:
        network = request.network
        self.circuit = Circuit(request)
        self.slots = Slots(self.circuit)
        self.device = network.input_weight.device
        self.rows = max(1, _SHARED_BLOCK // network.n_neurons)
        self.steps_at_once = 256

        rates = decay_rates(self.circuit) if network.delay is None else {}
        # In powers of two, so that few kernels serve all sizes.
        threads = max(_SHARED_BLOCK, 1 << (network.n_neurons - 1).bit_length())
        self.header = model_header(self.circuit, self.slots, rates, threads, Taps.needed(network))
        self._wire(network, list(rates))
        self._rest = self._resting_values(network)

    def at_rest(self, network: Network) -> Tensor:
        """[loaded slots, neurons], with the constants as they are now."""
        values = self._rest.clone()
        for key, own in self.circuit.own_values(network).items():
            if key in self.slots:
                own = own.to(values)
                values[self.slots[key]] = torch.where(own.isnan(), values[self.slots[key]], own)
        return values

    def event_weights(self, network: Network) -> Tensor | None:
        """[synapse types, source, target], of the synapses with events; None if there are none."""
        if not len(self._with_events):
            return None
        weights = network.recurrent_weight.detach()[self._with_events]
        shape = len(self.circuit.synapse_types), network.n_neurons, network.n_neurons
        matrices = weights.new_zeros(shape)
        matrices.view(-1).index_put_((self._event_cells,), weights, accumulate=True)
        return matrices

    def integers(self, values: np.ndarray | Tensor | list[list[int]]) -> Tensor:
        """As the kernel takes them."""
        return torch.as_tensor(values).to(self.device, torch.int32).contiguous()

    def _wire(self, network: Network, types_with_events: list[int]) -> None:
        circuit = self.circuit
        neurons = network.n_neurons
        pre = network.pre.numpy(force=True)
        post = network.post.numpy(force=True)
        type_of = np.zeros(len(post), np.int64)
        is_plastic = np.zeros(len(post), bool)
        for projection in circuit.projections:
            type_of[projection.synapses] = projection.synapse_type
            is_plastic[projection.synapses] = projection.plastic
        model_of = np.array([each.model for each in circuit.synapse_types], np.int64)
        targets = type_of * neurons + post
        has_events = np.isin(type_of, types_with_events)

        summed = np.flatnonzero(~has_events)
        incoming = summed[targets[summed].argsort(kind="stable")]
        starts = targets[incoming].searchsorted(np.arange(len(model_of) * neurons + 1))
        self.wiring: Arguments = {
            "neurons": neurons,
            "outputs": network.n_outputs,
            "rows": self.rows,
            "groups": self.integers(circuit.group),
            "synapses": len(post),
            "sources": self.integers(model_of[type_of] * neurons + pre),
            "targets": self.integers(np.where(is_plastic, targets, -1)),
            "incoming": self.integers(incoming),
            "incoming_starts": self.integers(starts),
        }

        cells = (type_of * neurons + pre) * neurons + post
        self._with_events = torch.from_numpy(np.flatnonzero(has_events)).to(self.device)
        self._event_cells = torch.from_numpy(cells[has_events]).to(self.device)

    def _resting_values(self, network: Network) -> Tensor:
        values = np.zeros((self.slots.loaded, network.n_neurons), np.float32)
        for neurons, model in self.circuit.groups:
            for key, value in model.rest().items():
                values[self.slots[key], neurons] = value
        for key, given in self.circuit.starting_given(network.n_outputs).items():
            if key in self.slots:
                values[self.slots[key]] = given
        return torch.from_numpy(values).to(self.device)
