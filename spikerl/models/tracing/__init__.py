"""Turns elementwise torch code into a straight-line program, by running it on symbols."""

from spikerl.models.tracing.functions import exprel
from spikerl.models.tracing.programs import Program, Value
from spikerl.models.tracing.symbols import TracingError, trace, with_limits
from spikerl.models.tracing.traced import Traced
