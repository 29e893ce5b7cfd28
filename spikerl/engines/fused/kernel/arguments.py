"""What the kernel is given, in the groups that its parts need. plan/ explains the terms."""

from typing import Any, NamedTuple

UNROLL = 4
DENSE_ROWS = 4  # neurons that share each load of a source, when they mostly share their sources
# The columns of a segment. Its slots start at SHIFT + START * ROWS.
POST, TILE, START, END, ROWS, SHIFT, BUNDLE = range(7)
TARGET, FACTORS = range(2)  # the columns of Synapses.planes


class Layout(NamedTuple):
    """Sizes, and then offsets into memory, all in floats."""

    plane: int
    chunk: int
    frame: int
    receptors: int  # floats of a frame that are receptors
    depth: int  # past frames that delays reach
    frames: int
    sums: int  # planes that are cleared in each step
    sums_size: int
    kept: int  # planes that sum an eligibility
    kept_size: int
    voltage: int
    current: int
    tracing: int
    event: int  # 0, a spike's offset in the step, or minus a fault code
    awake: int
    white: int
    noises: int  # if inputs vary, each is overwritten by its step's input factor
    history: int

    @property
    def size(self) -> int:
        return self.history + self.frames * self.frame

    def with_depth(self, depth: int) -> "Layout":
        return self._replace(depth=depth, frames=2 * depth + self.chunk + 1)


class Neurons(NamedTuple):
    programs: Any  # [groups]: (address, floats in a plane, arguments and results)
    addresses: Any  # [groups, arguments and results]: see Places.address
    rest: Any  # [planes, positions]
    neuron_at: Any  # [positions]
    outputs: int


class Synapses(NamedTuple):
    segments: Any
    traced_segments: int
    planes: Any  # [bundles]: where their sums go, and where their factors are
    sources: Any  # offsets from the current frame
    weights: Any  # [slots]
    tiles: Any  # [projections, positions]: the tile that a neuron's spike wakes
    tiles_awake: Any  # at the start


class Episodes(NamedTuple):
    size: int
    repeats: int  # of each sample
    drive: Any  # [neurons, samples]: the current from steady inputs; empty if they vary
    inputs: Any  # [samples, steps, columns], or empty
    noise: Any  # [episodes, steps, neurons] to use; empty to draw it
    noise_current: float
    seed: int
    first_index: int  # in the whole batch, which sets an episode's noise
    steps: int
    dt: float
    window_step: int
    stop_traces: bool
    stop_early: bool
    deciders: Any  # [episodes], or empty
    last_steps: int


class Results(NamedTuple):
    next_block: Any
    spike_times: Any
    spike_counts: Any
    eligibility: Any  # [blocks, the traced slots and then the kept planes, LANES], or empty
    input_factors: Any  # for input spikes: [blocks, steps, positions, LANES]; or empty
    recording: Any  # or empty
    faults: Any  # [blocks]: (step, neuron, fault code)


class Scratch(NamedTuple):
    """One thread's own."""

    memory: Any
    offsets: Any
    generator: Any
    tiles_awake: Any
    heard: Any  # [positions]: whether it has woken its tiles
    traced: Any  # [positions]: whether any lane still traces
    pending: Any  # [LANES]: outputs that have yet to fire
    last_step: Any  # [LANES]: with which the episode ends
    samples: Any  # [LANES]; spare lanes repeat the last


class Work(NamedTuple):
    layout: Layout
    neurons: Neurons
    synapses: Synapses
    episodes: Episodes
    results: Results
