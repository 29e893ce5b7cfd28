"""The kernel's real launches, replayed with a thread of the system's for each of its own."""

import functools
import struct
import subprocess

import numpy as np
import pytest
import stand_in
import torch
from test_kernel import mixed_circuit, planted

import spikerl
from spikerl.engines.cuda.arguments import packed

pytestmark = pytest.mark.cuda
ADDRESS = "-fsanitize=address,bounds"
THREAD = "-fsanitize=thread"


def with_events():
    """Steady inputs and early ends; then every spike, a recording and a state."""
    network, inputs = mixed_circuit(), torch.linspace(-1, 3, 8).view(4, 2)
    simulator = spikerl.Simulator(dt=0.1, duration=4, engine="cuda")
    simulator.run(network, inputs, spikes="first", end_after=(torch.arange(4) % 3, 0.3))
    state = simulator.run(network, inputs, record=spikerl.Record(["v", "n"], [5, 0], 0.7)).state
    simulator.run(network, inputs, state=state, noise=torch.zeros(4, 40, 37))


def with_delays():
    """Varying inputs, input spikes, coloured noise and a stimulus."""
    network = mixed_circuit((0, 1.0))
    stimuli = [spikerl.Injection(None, 20.0, start=0.3)]
    simulator = spikerl.Simulator(dt=0.1, duration=4, noise_tau=1.0, stimuli=stimuli, engine="cuda")
    simulator.run(network, torch.ones(4, 40, 2), repeats=3)
    simulator.run(network, spikerl.InputSpikes.from_times([[[0.1], [2.0]]] * 4))


def with_bins():
    simulator = spikerl.Simulator(dt=0.1, duration=4, bin=1.5, engine="cuda")
    simulator.run(mixed_circuit(), spikerl.InputSteps(torch.ones(4, 3, 2), 1.0))


@functools.cache
def launches_of(scenario):
    """Its model.h, and its launches but the self-check's, as all_at_once.cpp reads them."""
    headers, launches = set(), []

    def load(header, device):
        kernel = stand_in.through_the_shim(header, device)
        headers.add(header)

        def launch(what):
            if what.arguments["episodes"] == 4:
                launches.append(serialised(what, device))
            kernel(what)

        return launch

    with stand_in.kernels_from(load):
        scenario()
    (header,) = headers
    return header, struct.pack("q", len(launches)) + b"".join(launches)


def serialised(what, device):
    structure = packed(what.arguments, device)
    arrays = {name: x for name, x in what.arguments.items() if torch.is_tensor(x) and x.numel()}
    parts = [struct.pack("qq", what.blocks, what.threads), bytes(structure)]
    parts.append(struct.pack("q", len(arrays)))
    for name, array in arrays.items():
        content = np.asarray(array).tobytes()
        parts += [struct.pack("qq", getattr(type(structure), name).offset, len(content)), content]
    return b"".join(parts)


def replayed(scenario, sanitizer, source=None):
    header, launches = launches_of(scenario)
    options = sanitizer, "-fno-sanitize-recover=all", "-pthread"
    program = stand_in.built(header, "all_at_once.cpp", *options, source=source)
    environment = {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    return subprocess.run(
        program, input=launches, capture_output=True, env=environment, timeout=300
    )


@pytest.mark.parametrize("sanitizer", [ADDRESS, THREAD])
@pytest.mark.parametrize("scenario", [with_events, with_delays, with_bins])
def test_the_kernel_is_clean(scenario, sanitizer):
    outcome = replayed(scenario, sanitizer)
    assert (outcome.returncode, outcome.stderr.decode()) == (0, "")
    assert int(outcome.stdout.split()[0]) > 0


@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "report"),
    [
        (THREAD, "(2 * cell.row + step % 2) * frame", "2 * cell.row * frame", "data race"),
        (THREAD, "a.reached[blockIdx.x] = step", "a.reached[0] = step", "data race"),
        (ADDRESS, "if (exists) store(a, cell)", "store(a, cell)", "heap-buffer-overflow"),
    ],
    ids=["a race within a block", "a race between blocks", "a wild write"],
)
def test_a_planted_fault_is_caught(sanitizer, right, wrong, report):
    outcome = replayed(with_events, sanitizer, planted(right, wrong))
    assert outcome.returncode and report in outcome.stderr.decode()
