"""What the kernel is given, in the groups that its parts need. plan/ explains the terms."""

from typing import Any, NamedTuple

UNROLL = 4
SCANNED = 64  # floats that are searched for spikes at once: each branch on them is a guess
DENSE_ROWS = 4  # neurons that share each load of a source, when they mostly share their sources
# The columns of a segment. Its slots start at SHIFT + START * ROWS.
POST, TILE, START, END, ROWS, SHIFT, BUNDLE = range(7)
TARGET, FACTORS = range(2)  # the columns of Synapses.planes
SUM, RECEPTOR = range(2)  # the columns of Events.planes
PENDING, LAST_STEP = range(2)  # the columns of Results.ends
LOGGED, SPENT, FRAME = range(3)  # Scratch.tally: spikes in the log, steps taken, the inputs' frame


class Layout(NamedTuple):
    """Sizes, and then offsets into memory, all in floats."""

    lanes: int  # episodes in a block: LANES, or 1
    plane: int
    chunk: int
    frame: int
    receptors: int  # floats of a frame that are receptors
    depth: int  # past frames that delays reach
    sums_size: int  # of the planes that are cleared in each step
    kept_size: int  # of those that sum an eligibility
    slot: int  # of the ring: a plane for each channel that has events
    drawn_plane: int  # how many positions noise is drawn for
    sums: int
    kept: int
    current: int
    tracing: int
    event: int  # 0, a spike's offset in the step, or minus a fault code
    age: int
    awake: int
    white: int
    following: int  # the white noise of the step after the last
    levels: int  # a plane for each stimulus
    noises: int  # if inputs vary, each is overwritten by its step's input factor
    drawn: int  # with one lane: the noise as it is drawn
    history: int
    frames: int
    ring: int
    slots: int


class Neurons(NamedTuple):
    programs: Any  # [groups]: (address, floats in a plane, how many of its values move)
    addresses: Any  # [groups, arguments and results]: see Places.address
    moving: Any  # [groups, some]: which of those change from step to step
    rest: Any  # [planes, positions]
    neuron_at: Any  # [positions]
    position: Any  # [neurons]
    bounds: Any  # [2, groups + 1]: where each starts in a plane, and in the noise as it is drawn
    outputs: int


class Synapses(NamedTuple):
    segments: Any
    traced_segments: int
    planes: Any  # [bundles]: where their sums go, if anywhere, and where their factors are
    input_bundle: int
    sources: Any  # offsets from the current frame
    weights: Any  # [slots]
    tiles: Any  # [projections, positions]: the tile that a neuron's spike wakes
    tiles_awake: Any  # at the start


class Events(NamedTuple):
    """The synapses of the channels that only decay between spikes, by their source."""

    planes: Any  # [channels]: where its sum is, and its receptors in a frame
    loss: Any  # [channels]: the share by which it decays in a step
    starts: Any  # [channels, positions + 1]: into the next three
    targets: Any  # offsets in a plane
    weights: Any
    lags: Any  # in steps; empty without delays
    dense: Any  # [channels, positions, positions] in place of those, or empty


class Episodes(NamedTuple):
    size: int
    repeats: int  # of each sample
    drive: Any  # [neurons, samples]: the current from steady inputs; empty if they vary
    inputs: Any  # [samples, frames, columns], or empty
    frames: Any  # [the stretch's steps]
    levels: Any  # [the stretch's steps, stimuli]
    direct: bool  # each column is one neuron's own current
    noise: Any  # [episodes, steps, neurons] to use; empty to draw it
    noise_current: float
    seed: int
    first_index: int  # in the whole batch, which sets an episode's noise
    dt: float
    start: int  # these four are steps since rest
    stop: int
    stretch_start: int
    stretch_stop: int
    has_state: bool  # values to start from; and then whether its noise and its sums go on
    has_noise: bool
    has_sums: bool
    window_step: int
    stop_traces: bool
    stop_early: bool
    deciders: Any  # [episodes], or empty
    last_steps: int
    bin: int
    quota: int  # steps after which a thread returns


class Samples(NamedTuple):
    values: Any  # [quantities, episodes, samples, the chosen neurons], or empty
    offsets: Any  # [quantities, the chosen neurons], or ABSENT
    in_frame: Any  # [quantities]: whether those count from the frame
    first: int
    every: int


class Results(NamedTuple):
    next_block: Any
    reached: Any  # [blocks]: the step that each stands before
    saved: Any  # [episodes, planes, neurons]: its state there; empty if no block ever pauses
    streams: Any  # [episodes, words]: the same of its noise
    first_spikes: Any  # [episodes, neurons], or empty to log all
    spike_counts: Any
    ends: Any  # [blocks × lanes]: the outputs that have yet to fire, and its last step or -1
    eligibility: Any  # [blocks, the traced slots and then the kept planes, lanes], or empty
    input_factors: Any  # for input spikes: [blocks, the stretch's steps, positions, lanes]
    bins: Any  # [kept planes, episodes, bins, neurons], or empty
    faults: Any  # [blocks]: (step, neuron, fault code)


class Scratch(NamedTuple):
    """One thread's own."""

    memory: Any
    offsets: Any  # [groups, arguments and results]
    generator: Any  # [2, words]: the second is spare
    tiles_awake: Any
    heard: Any  # [positions]: whether it has woken its tiles
    traced: Any  # [positions]: whether any lane still traces
    samples: Any  # [LANES]; spare lanes repeat the last
    tally: Any
    log: Any  # [2, spikes]: as `rollout.padded` takes them
    log_times: Any


class Work(NamedTuple):
    layout: Layout
    neurons: Neurons
    synapses: Synapses
    events: Events
    episodes: Episodes
    samples: Samples
    results: Results
