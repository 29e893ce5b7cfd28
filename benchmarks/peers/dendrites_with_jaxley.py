"""Jaxley's side of speed/dendrites.py: dendrites_with_jaxley.py FILE TRIALS MS

Each region has one Channel with all of its currents, and each compartment is a cylinder.
"""

import json
import sys
import time

import jax
import jax.numpy as jnp
import jaxley
import numpy as np
from jaxley.channels import Channel

from benchmarks.peers import hay

_FUNCTIONS = {
    "exp": jnp.exp,
    "linear": lambda x: jnp.where(abs(x) < 1e-4, 1.0, -x / jnp.expm1(-x)),
    "below": lambda x, limit, p, q: jnp.where(x < limit, p, q),
}


class Membrane(Channel):
    def __init__(self, region):
        self.current_is_in_mA_per_cm2 = True
        super().__init__(region)
        self.region = region
        self.channels = {
            f"{region}_{name}": hay.CHANNELS[name] for name in hay.densities(region, 0)
        }
        self.gates = {
            f"{name}{k}": kinetics
            for name, (_, gates) in self.channels.items()
            for k, (_, kinetics) in enumerate(gates)
        }
        self.channel_params = dict.fromkeys(self.channels, 0.0)
        self.channel_states = dict.fromkeys(self.gates, 0.0) | {"cai": hay.FIRST_CALCIUM}
        self.current_name = f"i_{region}"

    def update_states(self, states, dt, v, params):
        new = {}
        for name, (steady, tau) in self._relaxing(states, v):
            new[name] = steady + (states[name] - steady) * jnp.exp(-dt / tau)
        if self.region in hay.POOLS:
            gamma, decay = hay.POOLS[self.region]
            inward = -self._current(states, v, params, only_calcium=True)
            steady = hay.LEAST_CALCIUM + inward * gamma * hay.INFLUX * decay
            new["cai"] = steady + (states["cai"] - steady) * np.exp(-dt / decay)
        return new

    def compute_current(self, states, v, params):
        return self._current(states, v, params, only_calcium=False) / 1000

    def init_state(self, states, v, params, delta_t):
        return {name: steady for name, (steady, _) in self._relaxing(states, v)}

    def _relaxing(self, states, v):
        for name, (alpha, beta, steady, tau) in self.gates.items():
            known = _FUNCTIONS | {"v": v, "cai": states["cai"]}
            known |= {"a": eval(alpha, known), "b": eval(beta, known)}
            yield name, (eval(steady, known), eval(tau, known))

    def _current(self, states, v, params, only_calcium):
        total = 0.0
        for name, (reversal, gates) in self.channels.items():
            if reversal is None:
                reversal = hay.NERNST * jnp.log(hay.OUTSIDE / states["cai"])
            elif only_calcium:
                continue
            conductance = params[name]
            for k, (power, _) in enumerate(gates):
                conductance = conductance * states[f"{name}{k}"] ** power
            total = total + conductance * (v - reversal)
        return total


def build(path):
    sections = hay.sections(path)
    names = list(sections)
    branches = [jaxley.Branch(ncomp=len(own["densities"])) for own in sections.values()]
    parents = [names.index(own["parent"]) if own["parent"] else -1 for own in sections.values()]
    cell = jaxley.Cell(branches, parents)
    cell.set("axial_resistivity", 100.0)
    cell.set("v", hay.START)
    for region, capacitance in hay.CAPACITANCES.items():
        members = [k for k, own in enumerate(sections.values()) if own["region"] == region]
        own = [sections[names[k]] for k in members]
        cell.branch(members).insert(Membrane(region))
        view = cell.branch(members)
        view.set("capacitance", capacitance)
        lengths, radii = np.concatenate([_cylinders(each) for each in own], 1)
        view.set("length", lengths)
        view.set("radius", radii)
        for channel in hay.densities(region, 0):
            values = [x[channel] for each in own for x in each["densities"]]
            view.set(f"{region}_{channel}", np.array(values))
    cell.init_states()
    cell.branch(0).comp(0).record(verbose=False)
    return cell


def _cylinders(section):
    """Each compartment's length, and its mean radius."""
    points = np.array(section["points"])
    count = len(section["densities"])
    along = np.r_[0, np.linalg.norm(np.diff(points[:, :3], axis=0), axis=1).cumsum()]
    samples = (np.arange(100 * count) + 0.5) / (100 * count) * along[-1]
    radii = np.interp(samples, along, points[:, 3] / 2).reshape(count, -1).mean(1)
    return np.full(count, along[-1] / count), radii


def main(path, trials, duration):
    cell = build(path)

    def trial(current):
        stimuli = cell.branch(0).comp(0).data_stimulate(current)
        return jaxley.integrate(cell, data_stimuli=stimuli, delta_t=hay.DT)[0]

    shape = int(trials), round(float(duration) / hay.DT)
    currents = jnp.asarray(hay.STEP + np.random.default_rng(0).normal(0, 0.07, shape))
    compiled = jax.jit(jax.vmap(trial)).lower(currents).compile()
    started = time.process_time()
    v = np.asarray(compiled(currents))
    seconds = (time.process_time() - started) / int(trials)
    spikes = np.flatnonzero((v[0, :-1] < 0) & (v[0, 1:] >= 0)) * hay.DT
    print(json.dumps({"seconds": seconds, "spikes": spikes.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
