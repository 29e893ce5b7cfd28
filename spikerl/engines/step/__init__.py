"""One time step of a group of neurons: the single definition that every engine runs.

Start at `StepModel.advance` in model.py. keys.py lists all that a step takes and returns.
"""

from spikerl.engines.step.cell import RUNAWAY, CellRules, CellStep
from spikerl.engines.step.compartment import CompartmentStep
from spikerl.engines.step.drive import Drive, SynapseType
from spikerl.engines.step.factors import EligibilityStep
from spikerl.engines.step.model import StepModel
from spikerl.engines.step.noise import NoiseStep
from spikerl.engines.step.receptors import ReceptorStep
