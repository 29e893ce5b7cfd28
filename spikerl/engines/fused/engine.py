"""The compiled CPU engine: keeps a plan for its network, and hands each batch to the kernel."""

from collections.abc import Callable

from spikerl.engines.circuit import Circuit
from spikerl.engines.compiled import models_and_options, wiring
from spikerl.engines.fused.delivery import FusedDelivery
from spikerl.engines.fused.plan.costs import Costs
from spikerl.engines.fused.plan.plan import Plan
from spikerl.engines.fused.simulation import Simulation
from spikerl.engines.fused.threads import Threads
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response


class FusedEngine:
    """Serves one Simulator, so its settings never change."""

    def __init__(self, threads: int) -> None:
        self.threads = Threads(threads)
        self.delivery = FusedDelivery(self.threads)
        self._planned_for: object = None
        self._keeps_plan = False
        self._plans: dict[tuple[int, bool], Plan] = {}

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return FusedEngine, (self.threads.count,)

    def keep_plan(self) -> None:
        self._keeps_plan = True

    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        return Simulation(request, self._plan(request), self.threads).run(report)

    def _plan(self, request: Request) -> Plan:
        structure = [models_and_options(request, with_models=not self._keeps_plan)]
        if not self._keeps_plan:
            structure += [column.numpy().tobytes() for column in wiring(request.network)]
        if structure != self._planned_for:
            self._planned_for = None  # in case the circuit is refused
            self._plans = {}
            self._circuit = Circuit(request)
            self._costs = Costs.of(self._circuit)
            self._held = request.network, request.network.populations  # so their ids stay theirs
            self._planned_for = structure
        lanes = self._lanes(request)
        wires_events = request.by_synapse and self._costs.by_events > 0
        if (lanes, wires_events) not in self._plans:
            plan = Plan(request, self._circuit, lanes, self.threads.count)
            self._plans[lanes, wires_events] = plan
        return self._plans[lanes, wires_events]

    def _lanes(self, request: Request) -> int:
        return self._costs.quicker_lanes(request, self.threads.count)
