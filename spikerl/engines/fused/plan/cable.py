"""What the cable's solver is given: codegen/cable.py has the layout."""

import numpy as np

from spikerl.arrays import Floats, Indices, round_up
from spikerl.engines.cables import Cables
from spikerl.engines.fused.codegen import LANES, cable
from spikerl.engines.fused.kernel.arguments import Layout
from spikerl.engines.fused.plan.layout import Planes
from spikerl.engines.step.keys import VOLTAGE, Cable, Carried
from spikerl.models import Network


def solver_table(cables: Cables, planes: Planes, layout: Layout) -> Indices:
    header = np.zeros(cable.HEADER, np.int64)
    header[cable.VOLTAGE] = planes.offset(VOLTAGE)
    header[cable.CONDUCTANCE] = planes.offset(Cable.CONDUCTANCE)
    header[cable.CURRENT] = planes.offset(Cable.CURRENT)
    header[cable.HALF_STEP] = planes.offset(Carried.HALF_STEP)
    header[cable.NOISE] = planes.offset(Cable.NOISE)
    header[cable.COUPLING_FACTOR] = planes.offset(Cable.COUPLING_FACTOR)
    header[cable.CONSTANTS] = layout.cable
    header[cable.VECTORS] = layout.cable + round_up(cable.NODE_CONSTANTS * len(cables.area), LANES)
    rows = np.zeros((len(cables.area), cable.ROW), np.int64)
    rows[:, cable.AT] = planes.position_of[cables.compartment] * planes.lanes
    rows[:, cable.PARENT] = cables.parent
    return np.concatenate([header, rows.ravel()])


def node_constants(cables: Cables, network: Network) -> Floats:
    """As they start the solver's memory, with the coupling as it is now."""
    constants = np.zeros((len(cables.area), cable.NODE_CONSTANTS), np.float32)
    own_shares, parents_shares = cables.noise_shares(network)
    constants[:, cable.AREA] = cables.area
    constants[:, cable.AXIAL] = cables.conductance(network)
    constants[:, cable.OWN_SHARE] = own_shares
    constants[:, cable.PARENTS_SHARE] = parents_shares
    return constants.ravel()
