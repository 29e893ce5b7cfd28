"""What any compiled engine needs, whatever it compiles with. Nothing here imports Numba."""

from spikerl.engines.compiled.events import SynapsesBySource, decay_rates, step_loss
from spikerl.engines.compiled.program import Compiled, StepProgram, trace_step
from spikerl.engines.compiled.structure import models_and_options, wiring
