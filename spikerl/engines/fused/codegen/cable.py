"""The solver of step/cable.py as machine code, which the time loop calls as it does a program.

In place of a program's offsets it takes a table: a header, and then a row for each node. It works
in `memory`, where each node has some constants, and some vectors with a value for each lane.
"""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir

from spikerl.engines.fused.codegen.compiling import compile_emitted, emit_program
from spikerl.engines.fused.codegen.numba_internals import cgutils
from spikerl.engines.fused.codegen.vector_math import VectorMath
from spikerl.engines.step import cable
from spikerl.models.tracing import trace

# The table's header: the offsets of planes, and of the nodes' constants and vectors.
VOLTAGE, CONDUCTANCE, CURRENT, HALF_STEP, NOISE, COUPLING_FACTOR, CONSTANTS, VECTORS = range(8)
HEADER = 8
# A node's row: its compartment's offset in a plane, and its parent's index.
AT, PARENT = range(2)
ROW = 2
AREA, AXIAL, OWN_SHARE, PARENTS_SHARE = range(4)  # a node's constants, as in Cables
NODE_CONSTANTS = 4
# A node's vectors, which are used again as the passes go on.
_V, _G, _I = range(3)
_SHARE = _NODE_NOISE = _G
_ALONE = _DELTA = _I
NODE_VECTORS = 3

_ELIMINATE = trace(cable.eliminate, 4)
_SUBSTITUTE = trace(lambda *values: [cable.substitute(*values)], 3)
_COUPLING_FACTOR = trace(lambda *values: [cable.coupling_factor(*values)], 3)


@functools.cache
def compile_solver(lanes: int, learns_coupling: bool) -> Any:
    """A C function (memory, table, nodes)."""

    def emit(builder: ir.IRBuilder, *arguments: ir.Value) -> None:
        solver = _Solver(VectorMath(builder, lanes), *arguments)
        solver.gather()
        solver.eliminate()
        solver.substitute()
        if learns_coupling:
            solver.gather_noise()
            solver.give_coupling_factors()

    content = "cable", lanes, learns_coupling, _ELIMINATE, _SUBSTITUTE, _COUPLING_FACTOR
    return compile_emitted(emit, repr(content))


class _Solver:
    """Each public method writes one pass over the nodes."""

    def __init__(
        self, math: VectorMath, memory: ir.Value, table: ir.Value, nodes: ir.Value
    ) -> None:
        math.align_stack()
        self._math = math
        self._builder = math.builder
        self._table = table
        self._nodes = nodes
        self._index = nodes.type
        offsets = [self._builder.gep(table, [self._index(column)]) for column in range(HEADER)]
        self._starts = [self._builder.gep(memory, [self._builder.load(x)]) for x in offsets]

    def gather(self) -> None:
        with self._each_node() as (node, _):
            area = self._constant(node, AREA)
            self._set(node, _V, self._from_plane(node, VOLTAGE))
            self._set(node, _G, self._math.multiply(area, self._from_plane(node, CONDUCTANCE)))
            self._set(node, _I, self._math.multiply(area, self._from_plane(node, CURRENT)))

    def eliminate(self) -> None:
        with self._each_node(backwards=True) as (node, parent):
            own = self._get(node, _G), self._get(node, _I), self._constant(node, AXIAL)
            arguments = *own, self._above(node, parent, _V)
            conductance, current, alone, share = emit_program(self._math, _ELIMINATE, arguments)
            self._add(parent, _G, conductance)
            self._add(parent, _I, current)
            self._set(node, _SHARE, share)
            self._set(node, _ALONE, alone)

    def substitute(self) -> None:
        with self._each_node() as (node, parent):
            arguments = self._get(node, _ALONE), self._get(node, _SHARE), self._get(parent, _DELTA)
            (delta,) = emit_program(self._math, _SUBSTITUTE, arguments)
            self._set(node, _DELTA, delta)
            self._to_plane(node, HALF_STEP, delta)

    def gather_noise(self) -> None:
        with self._each_node() as (node, parent):
            noise = self._from_plane(node, NOISE)
            shares = (self._constant(node, each) for each in (OWN_SHARE, PARENTS_SHARE))
            own, parents = (self._math.multiply(noise, share) for share in shares)
            self._set(node, _NODE_NOISE, own)
            self._add(parent, _NODE_NOISE, parents)
            self._add(node, _V, self._get(node, _DELTA))

    def give_coupling_factors(self) -> None:
        with self._each_node() as (node, parent):
            differences = (self._above(node, parent, each) for each in (_V, _NODE_NOISE))
            arguments = self._constant(node, AREA), *differences
            (factor,) = emit_program(self._math, _COUPLING_FACTOR, arguments)
            self._to_plane(node, COUPLING_FACTOR, factor)

    @contextlib.contextmanager
    def _each_node(self, backwards: bool = False) -> Iterator[tuple[ir.Value, ir.Value]]:
        """A loop's body, which gets each node and its parent."""
        builder = self._builder
        last = builder.sub(self._nodes, self._index(1))
        with cgutils.for_range(builder, self._nodes) as loop:
            node = builder.sub(last, loop.index) if backwards else loop.index
            yield node, self._from_row(node, PARENT)

    def _place(self, node: ir.Value, size: int, within: int) -> ir.Value:
        return self._builder.add(self._builder.mul(node, self._index(size)), self._index(within))

    def _from_row(self, node: ir.Value, column: int) -> ir.Value:
        place = self._place(node, ROW, HEADER + column)
        return self._builder.load(self._builder.gep(self._table, [place]))

    def _scalar(self, node: ir.Value, constant: int) -> ir.Value:
        place = self._place(node, NODE_CONSTANTS, constant)
        return self._builder.load(self._builder.gep(self._starts[CONSTANTS], [place]))

    def _constant(self, node: ir.Value, constant: int) -> ir.Value:
        return self._math.splat(self._scalar(node, constant))

    def _vector(self, node: ir.Value, vector: int) -> ir.Value:
        return self._place(node, NODE_VECTORS * self._math.width, vector * self._math.width)

    def _get(self, node: ir.Value, vector: int) -> ir.Value:
        return self._math.load(self._starts[VECTORS], self._vector(node, vector))

    def _set(self, node: ir.Value, vector: int, value: ir.Value) -> None:
        self._math.store(self._starts[VECTORS], self._vector(node, vector), value)

    def _add(self, node: ir.Value, vector: int, value: ir.Value) -> None:
        self._set(node, vector, self._math.add(self._get(node, vector), value))

    def _above(self, node: ir.Value, parent: ir.Value, vector: int) -> ir.Value:
        return self._math.subtract(self._get(node, vector), self._get(parent, vector))

    def _from_plane(self, node: ir.Value, plane: int) -> ir.Value:
        return self._math.load(self._starts[plane], self._from_row(node, AT))

    def _to_plane(self, node: ir.Value, plane: int, value: ir.Value) -> None:
        """Unless it is a junction."""
        area = self._scalar(node, AREA)
        with self._builder.if_then(self._builder.fcmp_ordered(">", area, area.type(0.0))):
            self._math.store(self._starts[plane], self._from_row(node, AT), value)
