"""NEURON's side of the benchmarks of dendrites: cable | swc FILE | hay FILE TRIALS MS

It prints its result as JSON. Hay's channels are compiled first, which needs a C++ compiler.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import neuron
import numpy as np
from neuron import h

from benchmarks.peers import hay

h.load_file("stdrun.hoc")

_FUNCTIONS = """
FUNCTION linear(x) { if (fabs(x) < 1e-6) { linear = 1 } else { linear = x / (1 - exp(-x)) } }
FUNCTION below(x, limit, p, q) { if (x < limit) { below = p } else { below = q } }
"""
_POOL = f"""
NEURON {{ SUFFIX pool USEION ca READ ica WRITE cai RANGE gamma, decay }}
PARAMETER {{ gamma decay }}
ASSIGNED {{ ica }}
STATE {{ cai }}
INITIAL {{ cai = {hay.FIRST_CALCIUM} }}
BREAKPOINT {{ SOLVE change METHOD cnexp }}
DERIVATIVE change {{
    cai' = -1000 * ica * gamma * {hay.INFLUX} - (cai - {hay.LEAST_CALCIUM}) / decay
}}
"""


def cable():
    """The squid axon, 2 mm by 2 µm. The ms of the spikes at its far end."""
    axon = h.Section()
    axon.L = 2000
    axon.diam = 2
    axon.nseg = 201
    axon.Ra = 100
    axon.insert("hh")
    h.usetable_hh = 0
    h.secondorder = 2
    clamp = _step(axon(0.5 / axon.nseg), 0.3, 1, 101)
    return {"spikes": _spikes(axon(1 - 0.5 / axon.nseg), clamp, -65, 100, dt=0.002)}


def swc(path):
    """With 0.05 mS/cm² and 100 Ω cm everywhere."""
    h.load_file("import3d.hoc")
    reader = h.Import3d_SWC_read()
    reader.quiet = 1
    reader.input(path)
    h.Import3d_GUI(reader, False).instantiate(None)
    for section in h.allsec():
        section.Ra = 100
        section.nseg = int(section.L / 10) * 2 + 1
        section.insert("pas")
        section.g_pas = 5e-5
    h.finitialize(-70)
    impedance = h.Impedance()
    impedance.loc(0.5, sec=h.soma[0])
    impedance.compute(0)
    area = sum(segment.area() for section in h.allsec() for segment in section)
    return {"area": area, "input_resistance": impedance.input(0.5, sec=h.soma[0])}


def hays_cell(path, trials, duration):
    """The spikes of the published step, and the seconds of each trial with noise in its soma."""
    _compile_channels()
    h.celsius = 6.3
    built = {}
    for name, own in hay.sections(path).items():
        built[name] = section = h.Section(name=name)
        for point in own["points"]:
            section.pt3dadd(*point)
        if own["parent"]:
            section.connect(built[own["parent"]](0.5 if own["parent"] == "soma_0" else 1))
        _add_membrane(section, own["region"], own["densities"])
    soma = built["soma_0"](0.5)
    published = _spikes(soma, _step(soma, hay.STEP, 700, 2700), hay.START, 3000, hay.DT)

    duration = float(duration)
    clamp = _step(soma, hay.STEP, 0, duration)
    noisy = h.Vector()
    noisy.play(clamp._ref_amp, hay.DT)
    started = time.process_time()
    for seed in range(int(trials)):
        noise = np.random.default_rng(seed).normal(0, 0.07, round(duration / hay.DT))
        noisy.from_python(hay.STEP + noise)
        _spikes(soma, clamp, hay.START, duration, hay.DT)
    return {"spikes": published, "seconds": (time.process_time() - started) / int(trials)}


def _add_membrane(section, region, densities):
    section.nseg = len(densities)
    section.Ra = 100
    section.cm = hay.CAPACITANCES[region]
    for channel in densities[0]:
        section.insert(f"hay_{channel}")
        for segment, own in zip(section, densities, strict=True):
            setattr(segment, f"gbar_hay_{channel}", own[channel] / 1000)
    if region in hay.POOLS:
        section.insert("pool")
        section.gamma_pool, section.decay_pool = hay.POOLS[region]


def _compile_channels():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pool.mod").write_text(_POOL)
        for name, channel in hay.CHANNELS.items():
            Path(folder, f"hay_{name}.mod").write_text(_nmodl(name, *channel))
        compiler = Path(sys.executable).with_name("nrnivmodl")
        subprocess.run(compiler, cwd=folder, check=True, capture_output=True)
        neuron.load_mechanisms(folder)


def _nmodl(name, reversal, gates):
    current = "ica" if reversal is None else "i"
    uses = "USEION ca READ eca WRITE ica" if reversal is None else "NONSPECIFIC_CURRENT i"
    if name == "SK_E2":
        uses += " USEION ca READ cai"
    names = [f"gate{k}x" for k in range(len(gates))]
    opened = "".join(f" * {x}" * power for x, (power, _) in zip(names, gates, strict=True))
    flow = f"{current} = gbar{opened} * (v - {'eca' if reversal is None else reversal})"
    rates = "".join(
        f"a = {alpha}\nb = {beta}\n{x}inf = {steady}\n{x}tau = {tau}\n".replace("**", "^")
        for x, (_, (alpha, beta, steady, tau)) in zip(names, gates, strict=True)
    )
    text = f"NEURON {{ THREADSAFE SUFFIX hay_{name} {uses} RANGE gbar }}\nPARAMETER {{ gbar }}\n"
    text += f"ASSIGNED {{ v {current} eca cai {' '.join(f'{x}inf {x}tau' for x in names)} }}\n"
    if not gates:
        return text + f"BREAKPOINT {{ {flow} }}\n"
    starts = "\n".join(f"{x} = {x}inf" for x in names)
    slopes = "\n".join(f"{x}' = ({x}inf - {x}) / {x}tau" for x in names)
    return text + (
        f"STATE {{ {' '.join(names)} }}\n"
        f"BREAKPOINT {{ SOLVE change METHOD cnexp\n{flow} }}\n"
        f"INITIAL {{ rates()\n{starts} }}\n"
        f"DERIVATIVE change {{ rates()\n{slopes} }}\n"
        f"PROCEDURE rates() {{ LOCAL a, b\n{rates} }}\n{_FUNCTIONS}"
    )


def _step(segment, current, start, stop):
    clamp = h.IClamp(segment)
    clamp.amp = current
    clamp.delay = start
    clamp.dur = stop - start
    return clamp


def _spikes(segment, clamp, v_start, duration, dt):
    """The ms at which it rises through 0 mV. `clamp` acts for as long as it is held."""
    recorded = h.Vector().record(segment._ref_v)
    h.dt = dt
    context = h.ParallelContext()  # whose loop is not interpreted
    context.set_maxstep(10)
    h.finitialize(v_start)
    context.psolve(duration)
    v = np.array(recorded)
    before = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
    return ((before + v[before] / (v[before] - v[before + 1])) * dt).tolist()


if __name__ == "__main__":
    print(json.dumps({"cable": cable, "swc": swc, "hay": hays_cell}[sys.argv[1]](*sys.argv[2:])))
