"""What the kernel is given, in the groups that its parts need.

plan/layout.py explains block, lane, position, plane, chunk, frame and ring, and plan/wiring.py
explains bundle, tile, segment and slot. Numba needs one type for each field, so an array that is
not in use is empty, and an offset that is not is ABSENT.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spikerl.arrays import Floats, Indices

Flags = NDArray[np.bool_]
Offsets = NDArray[np.int32]
Words = NDArray[np.uint32]

ABSENT = -1
UNROLL = 4
SCANNED = 64  # floats that are searched for spikes at once: each branch on them is a guess
DENSE_ROWS = 4  # neurons that share each load of a source, when they mostly share their sources

# The columns of the tables below.
POST, TILE, START, END, ROWS, SHIFT, BUNDLE = range(7)  # Synapses.segments
TARGET, FACTORS = range(2)  # Synapses.planes
SUM, RECEPTOR = range(2)  # Events.planes
ENTRY, COUNT, MOVING = range(3)  # Neurons.programs
ORIGIN, PER_STEP, PER_FRAME = range(3)  # Neurons.addresses
PENDING, LAST_STEP = range(2)  # Results.ends
FAULT_STEP, FAULT_NEURON, FAULT_CODE = range(3)  # Results.faults
LOGGED, SPENT, INPUT_ROW = range(3)  # Scratch.tally
TRAIN, RANK = range(2)  # the rows of Scratch.log


class Layout(NamedTuple):
    """A thread's memory."""

    # Counts.
    lanes: int  # episodes in a block: LANES, or 1
    chunk: int  # steps
    depth: int  # past frames that delays reach
    frames: int  # in the history
    ring_steps: int  # 0 if there is no ring
    drawn_positions: int  # for how many noise is drawn in a step

    # Sizes, in floats.
    plane: int
    frame: int
    receptors: int  # the part of a frame that is receptors
    sums_size: int  # the synaptic sums that are taken anew in each step
    totals_size: int  # the step's totals, which sum an eligibility
    ring_step: int  # a plane for each synapse type that has events

    # Offsets of the planes that stay in place: see step/keys.py.
    input_current: int
    eligibility_gain: int
    event: int
    age: int
    awake: int
    white_noise: int
    next_noise: int
    levels: int  # a plane for each stimulus
    sums: int
    totals: int

    # Offsets of what follows them.
    noise: int  # a chunk of planes; if inputs vary, each step leaves its input factor in its own
    factors: int  # a chunk of planes for each synapse type
    drawn: int  # with one lane: the noise as it is drawn
    cable: int
    history: int
    ring: int


class Neurons(NamedTuple):
    # In their order, one for each stage of each group's step, and one for any cable's solver: its
    # machine code, its floats in a plane, and how many of its values move.
    programs: Indices
    addresses: Indices  # [programs, arguments and results]: each a layout.Address
    moving: Indices  # [programs, some]: which of those change from step to step
    rest: Floats  # [planes, positions]: those in place, and then a frame's receptors
    neuron_at: Indices  # [positions]; ABSENT in padding
    position_of: Indices  # [neurons]
    next_in_cell: Indices  # [positions]: from a soma through its dendrites, and then ABSENT
    group_starts: Indices  # [groups + 1]: positions
    drawn_starts: Indices  # the same in the noise as it is drawn
    outputs: int


class Synapses(NamedTuple):
    """Those that are visited one by one: to sum their input, or to add their eligibility."""

    segments: Indices  # a segment's slots start at SHIFT + START * ROWS
    plastic_segments: int  # they come first
    plane_offsets: Indices  # [bundles]: of their sums, if they have any, and of their factors
    input_bundle: int
    source_offsets: Offsets  # from the current frame
    weights: Floats  # [slots]
    tiles: Indices  # [projections, positions]: the tile that a neuron's spike makes active
    tiles_active: Flags  # at the start


class Events(NamedTuple):
    """The synapses of the types that only decay between spikes, by their source."""

    planes: Indices  # [types]: where its sum is, and its receptors in a frame
    loss: Floats  # [types]: the share by which it decays in a step
    starts: Indices  # [types, positions + 1]: into the next three
    targets: Offsets  # in a plane
    weights: Floats
    lags: Offsets  # in steps; empty without delays
    dense: Floats  # [types, positions, positions] of weights in place of those, or empty


class Episodes(NamedTuple):
    size: int
    repeats: int  # of each sample
    steady_current: Floats  # [neurons, samples] in µA/cm²; empty if the inputs vary
    inputs: Floats  # [samples, rows, columns] if they do
    input_rows: Indices  # [the stretch's steps]: which of those rows each has
    direct: bool  # each column is one neuron's own current
    levels: Floats  # [the stretch's steps, stimuli]
    noise: Floats  # [episodes, steps, neurons] to use; empty to draw it
    noise_current: float  # µA/cm²
    seed: int
    first_index: int  # in the whole batch, which sets an episode's noise
    dt: float  # ms
    start: int  # these five are steps since rest
    stop: int
    stretch_start: int
    stretch_stop: int
    window_step: int
    has_state: bool  # Results.saved has values to start from
    has_noise: bool  # and its noise goes on
    has_sums: bool  # and so do its sums of events
    until_first_spike: bool  # these four are the Request's
    stop_early: bool
    deciders: Indices
    last_steps: int
    own_ends: Indices  # [episodes]: each one's last step; empty if all run to the stop
    bin: int  # steps
    quota: int  # steps after which a thread returns


class Recording(NamedTuple):
    values: Floats  # [quantities, episodes, samples, the chosen neurons], or empty
    offsets: Indices  # [quantities, the chosen neurons], or ABSENT
    in_frame: Flags  # [quantities]: whether those count from the frame
    first: int  # step
    every: int  # steps


class Results(NamedTuple):
    next_block: Indices  # [1]: the first that no thread has taken in this turn
    reached: Indices  # [blocks]: the step that each stands before
    saved: Floats  # [episodes, planes, neurons]: its state there; empty if no block ever pauses
    streams: Words  # [episodes, words]: the same of its noise
    first_spikes: NDArray[np.float64]  # [episodes, neurons] in ms, or empty to log all
    spike_counts: NDArray[np.int32]  # [episodes, neurons]
    ends: Indices  # [blocks × lanes]: the outputs that have yet to fire, and its last step or -1
    eligibility: Floats  # [blocks, the plastic slots and then the totals, lanes], or empty
    input_factors: Floats  # for input spikes: [blocks, the stretch's steps, positions, lanes]
    bins: Floats  # [totals, episodes, bins, neurons], or empty
    faults: Indices  # [blocks]


class Scratch(NamedTuple):
    """One thread's own."""

    memory: Floats
    offsets: Indices  # [programs, arguments and results]: where they are in this step
    generator: Words
    spare_generator: Words
    tiles_active: Flags
    has_fired: Flags  # [positions]: in any lane
    eligible: Flags  # [positions]: whether any lane's eligibility still accumulates
    senders: Indices  # [positions]: those whose receptors gained in this step
    sender_rows: Indices  # where the dense weights of each begin
    sender_gains: Floats
    samples: Indices  # [LANES]: each one's sample of the inputs; spare lanes repeat the last
    tally: Indices  # the spikes in the log, the steps taken in this turn, and the inputs' last row
    log: NDArray[np.int32]  # [2, spikes], as in LoggedSpikes
    log_times: NDArray[np.float64]


class Work(NamedTuple):
    layout: Layout
    neurons: Neurons
    synapses: Synapses
    events: Events
    episodes: Episodes
    recording: Recording
    results: Results
