"""The one description of a circuit: its populations, and the connections between them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spikerl.errors import InputError, check_choice, check_number
from spikerl.models.morphology.compartments import Compartments
from spikerl.models.morphology.placing import placed
from spikerl.models.neurons.base import first_alike
from spikerl.models.populations import Connection, Population, members, neurons_by_population
from spikerl.models.synapses.base import Synapse
from spikerl.models.topologies import EdgeList, Edges, Full, Topology


@dataclass(frozen=True)
class _Whole(Topology):
    """A topology of the whole network, as that of one connection from all neurons to all."""

    topology: Topology
    outputs: int

    def edges(self, outputs: int, neurons: int, rng: np.random.Generator) -> Edges:
        return self.topology.edges(self.outputs, neurons, rng)

    def count_between(self, posts: int, pres: int) -> int:
        return self.topology.count(self.outputs, posts)


def topology_of(connection: Connection) -> Topology:
    """As it was given: to the connection, or to the whole network."""
    topology = connection.topology or Full()
    return topology.topology if isinstance(topology, _Whole) else topology


@dataclass(frozen=True)
class Description:
    populations: tuple[Population, ...]
    connections: tuple[Connection, ...]
    spans: dict[str, range]  # each population's neurons

    @property
    def n_neurons(self) -> int:
        return sum(map(len, self.spans.values()))

    def count_synapses(self) -> int:
        """At most this many, known without drawing them; a pair's `contacts` count once."""
        return sum(
            topology.count_between(sum(map(len, posts)), sum(map(len, pres)))
            for topology, posts, pres in map(self._ends, self.connections)
        )

    def draw_synapses(
        self, synapse: Synapse, compartments: Compartments, rng: np.random.Generator
    ) -> np.ndarray:
        """[3, synapses]: each one's post, pre and connection. `synapse` is the network's."""
        parts = [np.zeros((3, 0), np.int32)]
        for index, connection in enumerate(self.connections):
            topology, *ends = self._ends(connection)
            posts, pres = (np.fromiter(itertools.chain(*end), int) for end in ends)
            is_electrical = (connection.synapse or synapse).electrical
            has_site = connection.site is not None or connection.contacts != 1
            try:
                if has_site and is_electrical:
                    raise InputError("gap junctions join somata, and take no site.")
                post, pre = topology.between(posts, pres, rng)
                if has_site and not isinstance(topology, EdgeList):  # which has its compartments
                    post, pre = placed(connection, (post, pre), compartments, self.spans, rng)
            except InputError as error:
                if isinstance(topology, _Whole):
                    raise
                raise InputError(f"In the connection from {connection}: {error}") from error
            if is_electrical:
                post, pre = self._both_ways(post, pre)
            parts.append(np.array([post, pre, np.full(len(post), index)], np.int32))
        edges = np.concatenate(parts, 1)
        self._check_distinct(edges, synapse, len(compartments))
        return edges

    def _both_ways(self, post: np.ndarray, pre: np.ndarray) -> Edges:
        post = post.astype(np.int64)
        pre = pre.astype(np.int64)
        lacking = ~np.isin(pre * self.n_neurons + post, post * self.n_neurons + pre)
        return np.r_[post, pre[lacking]], np.r_[pre, post[lacking]]

    def _ends(self, connection: Connection) -> tuple[Topology, Any, Any]:
        posts, pres = (members(end, self.spans) for end in (connection.target, connection.source))
        return connection.topology or Full(), posts, pres

    def _check_distinct(self, edges: np.ndarray, synapse: Synapse, targets: int) -> None:
        models = [each.synapse or synapse for each in self.connections]
        model = np.array([first_alike(models, each) for each in models], np.int64)[edges[2]]
        keys = (model * targets + edges[0]) * self.n_neurons + edges[1]
        ordered = np.sort(keys)
        if len(repeated := ordered[1:][ordered[1:] == ordered[:-1]]):
            first, second = (self.connections[k] for k in edges[2, keys == repeated[0]][:2])
            if first is second and self.connections.count(first) == 1:
                raise InputError(f"The topology from {first} gives the same synapse twice.")
            raise InputError(
                f"The connections from {first} and from {second} join the same neurons by the same "
                "synapse. Give one of them another synapse, or other populations."
            )


def describe_circuit(
    outputs: int,
    hidden: int,
    inhibitory: int,
    signed: bool,
    output_noise: float = 1.0,
    output_inputs: str = "all",
    topology: Topology | None = None,
    populations: Sequence[Population] | None = None,
    connections: Sequence[Connection] | None = None,
) -> Description:
    """From a Network's arguments, in which counts and a topology may stand for the two lists."""
    check_number("outputs", outputs, least=1, whole=True)
    check_number("hidden", hidden, least=0, whole=True)
    check_number("inhibitory", inhibitory, least=0, most=hidden, whole=True)
    check_number("output_noise", output_noise, least=0)
    check_choice("output_inputs", output_inputs, ("all", "bias", "none", "zero"))
    if populations and (inhibitory or signed):
        setting = "signed=true" if signed else f"inhibitory={inhibitory}"
        raise InputError(f"{setting} does not go with populations: give each its own sign.")
    if connections is not None and topology is not None:
        raise InputError("topology= does not go with connections: give each one its own.")
    if not populations:
        sign = "signed" if signed else "excitatory"
        reaching = output_inputs if hidden else "all"
        own: Any = {"input_scale": 0.0} if reaching == "zero" else {"inputs": reaching}
        populations = [Population("output", outputs, None, sign, output_noise, **own)]
        if hidden > inhibitory:
            populations.append(Population("hidden", hidden - inhibitory, sign=sign))
        if inhibitory:
            populations.append(Population("inhibitory", inhibitory, sign="inhibitory"))
    spans = neurons_by_population(populations, outputs)
    if connections is None:
        connections = [Connection(list(spans), list(spans), _Whole(topology or Full(), outputs))]
    for each in connections:
        if not isinstance(each, Connection):
            raise InputError(f"connections holds {each}, which is not a Connection object.")
    return Description(tuple(populations), tuple(connections), spans)
