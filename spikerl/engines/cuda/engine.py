"""The GPU engine: keeps a plan for its network, and a checked kernel for each plan."""

import functools
import logging
import weakref
from collections.abc import Callable

import torch
from torch import Tensor

from spikerl.engines.compiled import models_and_options, wiring
from spikerl.engines.cuda import driver
from spikerl.engines.cuda.driver import CudaError, Kernel
from spikerl.engines.cuda.plan import MOST_NEURONS, Plan
from spikerl.engines.cuda.self_check import mismatch
from spikerl.engines.cuda.simulation import Simulation
from spikerl.engines.request import Request
from spikerl.engines.rollout import Response
from spikerl.engines.torch.engine import TorchEngine
from spikerl.models import Network
from spikerl.models.tracing import TracingError

log = logging.getLogger(__name__)

_KERNELS: dict[tuple[str, torch.device], Kernel] = {}  # that have passed their check, by model.h
_DECLINED: weakref.WeakKeyDictionary[Network, str] = weakref.WeakKeyDictionary()  # and why


def covers(network: Network) -> bool:
    """Whether the kernel runs this network, as far as is known. If not, the log says why, once."""
    if network.n_neurons > MOST_NEURONS:
        reason = f"it runs up to {MOST_NEURONS:,} neurons, and not {network.n_neurons:,}"
    elif network.compartments.has_cables:
        reason = "it runs no cells with dendrites"
    elif network.input_weight.dtype != torch.float32:
        reason = f"it runs float32, and not {network.input_weight.dtype}"
    elif network in _DECLINED:
        reason = _DECLINED[network]
    else:
        return True
    _warn_once(reason)
    return False


@functools.cache
def _warn_once(reason: str) -> None:
    log.warning("The far slower engine=torch stands in for the CUDA kernel: %s.", reason)


class CudaEngine:
    """Serves one Simulator, so its settings never change."""

    delivery = TorchEngine.delivery

    def __init__(self) -> None:
        self._keeps_plan = False
        self._planned_for: object = None
        self._wiring: list[Tensor] = []

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return CudaEngine, ()

    def keep_plan(self) -> None:
        self._keeps_plan = True

    @torch.no_grad()
    def run(self, request: Request, report: Callable[[float], None]) -> Response:
        try:
            self._prepare(request)
        except TracingError as error:
            reason = f"it cannot compile {error.what}"
        except CudaError as error:
            reason = str(error)
        else:
            return Simulation(request, self._plan, self._kernel).run(report)
        _DECLINED[request.network] = reason
        _warn_once(reason)
        return TorchEngine().run(request, report)

    def _prepare(self, request: Request) -> None:
        network = request.network
        device = network.input_weight.device
        structure = device, models_and_options(request, with_models=not self._keeps_plan)
        if structure == self._planned_for and (self._keeps_plan or self._has_wiring_of(network)):
            return
        self._planned_for = None  # in case the circuit is refused
        self._plan = Plan(request)
        self._kernel = _checked_kernel(request, self._plan)
        self._held = network, network.populations  # so their ids stay theirs
        self._wiring = [column.clone() for column in wiring(network)]
        self._planned_for = structure

    def _has_wiring_of(self, network: Network) -> bool:
        return all(map(torch.equal, self._wiring, wiring(network)))


def _checked_kernel(request: Request, plan: Plan) -> Kernel:
    key = plan.header, plan.device
    if key not in _KERNELS:
        kernel = driver.load_kernel(plan.header, plan.device)
        if wrong := mismatch(request, plan, kernel):
            raise CudaError(
                f"on this device it failed its check, and disagrees with that engine on {wrong}. "
                "Please report this, with your GPU's name and the run's config.yaml"
            )
        _KERNELS[key] = kernel
    return _KERNELS[key]
