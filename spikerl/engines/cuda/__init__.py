"""The engine that runs the traced step in one CUDA kernel. Start at kernel.cu."""

from spikerl.engines.cuda import driver
from spikerl.engines.cuda.engine import CudaEngine, covers
from spikerl.engines.cuda.plan import MOST_NEURONS
