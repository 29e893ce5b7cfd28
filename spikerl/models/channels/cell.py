"""A neuron made of channels."""

import copy
import dataclasses
import math
import numbers
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from spikerl.errors import InputError, check_number, explain
from spikerl.models.channels.base import Channel, Pool
from spikerl.models.neurons.base import Neuron, Value, with_constants
from spikerl.models.tracing import trace, with_limits
from spikerl.models.tracing.symbols import Function

_LOWEST = -200.0  # mV; below it rates stop growing, so that they cannot overflow
_CONCENTRATIONS = 1e-9, 100.0  # mM, between which a pool's steady state is sought
_BISECTIONS = 26


class Cell(Neuron):
    """One compartment: a capacitance, channels and any pools, in absolute mV.

    Its variables are v, the gates that are not instantaneous, and the pools. A gate whose name two
    channels share is called NAME_channel. Its constants are its channels' and pools', such as g_na.

    Args:
        capacitance: µF/cm².
        threshold, hysteresis, refractory: as in a Neuron.
        v_start: where it starts, with each pool at its `rest` and each gate at its steady state.
            None is the cell's resting state, in which the pools have settled too.
        temperature: °C, which a q10 and Nernst's equation need.

    Example:
        >>> passive = spikerl.Cell([spikerl.Channel(g=0.1, reversal=-65.0)])
        >>> round(passive.resting_voltage, 1)  # mV
        -65.0
    """

    longest_dt = {"exponential": 0.2, "rk4": 0.05, "euler": 0.05}

    def __init__(
        self,
        channels: Sequence[Channel],
        capacitance: float = 1.0,
        *,
        pools: Sequence[Pool] = (),
        threshold: float = -20.0,
        hysteresis: float | None = None,
        refractory: float = 0.0,
        v_start: float | None = None,
        temperature: float | None = None,
    ) -> None:
        self.channels = tuple(channels)
        self.pools = tuple(pools)
        self.temperature = temperature
        self.capacitance = capacitance
        self.threshold = threshold
        self.refractory = refractory
        self.hysteresis = Neuron.hysteresis if hysteresis is None else hysteresis
        self._check_parts()
        self.__post_init__()
        for part in (*self.channels, *self.pools):
            vars(self).update({key: getattr(part, name) for name, key in _constants(part)})
        # The gates that are variables, as (channel's index, gate).
        self._slow = tuple(self._slow_gates())
        uses = Counter([gate for _, gate in self._slow] + ["v", *(p.name for p in self.pools)])
        names = [g if uses[g] == 1 else f"{g}_{self.channels[k].name}" for k, g in self._slow]
        vars(self)["variables"] = ("v", *names, *(pool.name for pool in self.pools))
        vars(self)["bounds"] = {"v": (-torch.inf, 1000.0)}
        vars(self)["variable_units"] = {pool.name: "mM" for pool in self.pools}
        self._starts_at_rest = v_start is None
        self.v_start: Any = v_start
        self._find_rest(pools_settle=True)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(part.name for part in self.channels + self.pools)})"
        )

    @property
    def resting_voltage(self) -> float:
        return float(self._resting)

    def rest(self) -> tuple[float, ...]:
        v = torch.tensor(float(self.v_start), dtype=torch.float64, device="cpu")
        return tuple(map(float, with_limits(self._start, 1)(v)))

    def membrane(self, v: Value, *others: Value) -> tuple[Value, Value]:
        opened = list(self._opened(v, others))
        return sum(g * reversal for _, g, reversal in opened), sum(g for _, g, _ in opened)

    def kinetics(self, v: Value, *others: Value) -> tuple[tuple[Value, Value], ...]:
        pairs = self._gate_rates(v, others)
        pools = self._concentrations(others)
        opened = list(self._opened(v, others)) if pools else []
        for pool in map(self._as_now, self.pools):
            inward = sum(g * (e - v) for channel, g, e in opened if channel.ion == pool.name)
            pairs.append(pool.kinetics(pools[pool.name], inward))
        return tuple(pairs)

    def _gate_rates(self, v: Value, others: Sequence[Value]) -> list[tuple[Value, Value]]:
        pairs = []
        pools = self._concentrations(others)
        v = torch.clamp(v, min=_LOWEST)
        for index, gate in self._slow:
            channel = self._as_now(self.channels[index])
            drive, decay = channel.gate(gate, v, pools)
            if channel.q10 != 1:
                speed = channel.q10 ** ((self.temperature - channel.measured_at) / 10)
                drive = drive * speed
                decay = decay * speed
            pairs.append((drive, decay))
        return pairs

    def _opened(self, v: Value, others: Sequence[Value]) -> Iterator[tuple[Channel, Value, Value]]:
        """Each channel, with its conductance and its reversal."""
        slow = dict(zip(self._slow, others, strict=False))
        pools = self._concentrations(others)
        for index, channel in enumerate(map(self._as_now, self.channels)):
            gates = {name: slow.get((index, name)) for name in channel.gates}
            for name in (name for name, x in gates.items() if x is None):
                gates[name] = channel.gate(name, torch.clamp(v, min=_LOWEST), pools)
            reversal = channel.reversal
            if reversal is None:
                pool = next(self._as_now(each) for each in self.pools if each.name == channel.ion)
                reversal = pool.nernst(pools[pool.name], self.temperature)
            yield channel, channel.g * channel.opening(**gates), reversal

    def _concentrations(self, others: Sequence[Value]) -> dict[str, Value]:
        return {p.name: c for p, c in zip(self.pools, others[len(self._slow) :], strict=True)}

    def _as_now(self, part: Any) -> Any:
        """With the cell's constants, which may learn or differ from cell to cell."""
        return with_constants(part, {name: getattr(self, key) for name, key in _constants(part)})

    def _start(self, v: Value) -> list[Value]:
        pairs = zip(self.pools, self._pool_excess, strict=True)
        return self._steady(v, *(0 * v + self._as_now(pool).rest + more for pool, more in pairs))

    def _steady(self, v: Value, *pools: Value) -> list[Value]:
        """All variables, with the gates at their steady states."""
        pairs = self._gate_rates(v, [None] * len(self._slow) + list(pools))
        return [v, *(drive / decay for drive, decay in pairs), *pools]

    def _steady_slopes(self, v: Value, *pools: Value) -> list[Value]:
        """With the gates at their steady states: the inward current, and each pool's slope."""
        state = self._steady(v, *pools)
        current, conductance = self.membrane(*state)
        pairs = self.kinetics(*state)[len(self._slow) :] if pools else ()
        slopes = [drive - decay * c for c, (drive, decay) in zip(pools, pairs, strict=True)]
        return [current - conductance * v, *slopes]

    def _find_rest(self, pools_settle: bool) -> None:
        found = self._resting_state(pools_settle)
        if found is None and pools_settle and self.pools:
            found = self._resting_state(pools_settle=False)
        self._pool_excess = (0.0,) * len(self.pools)  # mM above each one's `rest` at the start
        if self._starts_at_rest:
            if found is None:
                raise InputError(
                    f"This cell has no resting voltage well below threshold={self.threshold:g}. "
                    "Give v_start, or another threshold."
                )
            self.v_start, *concentrations = found
            pairs = zip(concentrations, self.pools, strict=True)
            self._pool_excess = tuple(c - pool.rest for c, pool in pairs)
        check_number("v_start", self.v_start)
        self._resting: Any = self.v_start if found is None else found[0]

    def _resting_state(self, pools_settle: bool) -> list[float] | None:
        """The lowest voltage at which the steady current turns outward, and the pools there."""
        low = -120.0
        high = self.threshold - 15
        slopes = with_limits(self._steady_slopes, 1 + len(self.pools))
        for _ in range(3):
            grid = torch.linspace(low, high, 1000, dtype=torch.float64, device="cpu")
            pools = [0 * grid + pool.rest for pool in self.pools]
            if pools_settle:
                pools = _settled_pools(slopes, grid, pools)
            currents = slopes(grid, *pools)[0]
            turns = ((currents[:-1] >= 0) & (currents[1:] < 0)).nonzero()
            if not len(turns):
                return None
            turn = int(turns[0])
            low, high = grid[turn : turn + 2].tolist()
        return [round(low, 6), *(float(c[turn]) for c in pools)]

    def _slow_gates(self) -> Iterator[tuple[int, str]]:
        v = torch.full((1,), -65.0, device="cpu")
        pools = {pool.name: 0 * v + pool.rest for pool in self.pools}
        for index, channel in enumerate(self.channels):
            for name in channel.gates:
                try:
                    if isinstance(channel.gate(name, v, pools), tuple):
                        yield index, name
                except InputError:
                    raise
                except Exception as error:
                    raise InputError(
                        f"The gate {name} of {type(channel).__name__} must be a method that takes "
                        f"v, and any of the pools {list(pools)}. It raised {explain(error)}"
                    ) from error

    def _check_parts(self) -> None:
        for parts, kind in ((self.channels, Channel), (self.pools, Pool)):
            if not all(isinstance(part, kind) for part in parts):
                raise InputError(
                    f"A cell's {kind.__name__.lower()}s must be {kind.__name__} objects."
                )
            for name, count in Counter(part.name for part in parts).items():
                if count > 1:
                    raise InputError(
                        f"Two of a cell's parts are named {name}: give each its `name`."
                    )
        check_number("threshold", self.threshold)
        for channel in self.channels:
            check_number(f"g_{channel.name}", channel.g, least=0)
            for gate, power in channel.gates.items():
                if isinstance(power, numbers.Real):
                    check_number(f"The power of {channel.name}'s gate {gate}", power, least=0)
            if channel.reversal is None and channel.ion not in [pool.name for pool in self.pools]:
                raise InputError(f"The channel {channel.name} needs a reversal, or its ion's pool.")
            if channel.q10 != 1 or channel.reversal is None:
                if self.temperature is None:
                    raise InputError(f"The channel {channel.name} needs the cell's temperature.")
                check_number("temperature", self.temperature, least=-5, most=60)


def with_unsettled_pools(neuron: Neuron) -> Neuron:
    """A copy whose resting voltage is that with each pool at its `rest`."""
    if not (isinstance(neuron, Cell) and neuron.pools):
        return neuron
    changed = copy.copy(neuron)
    changed._find_rest(pools_settle=False)
    return changed


def _settled_pools(slopes: Function, v: Tensor, start: Sequence[Tensor]) -> list[Tensor]:
    """mM at each voltage, by bisection. Pools that act on each other are settled in turn."""
    pools = list(start)
    for index in list(range(len(pools))) * len(pools):
        low, high = (torch.full_like(v, math.log(end)) for end in _CONCENTRATIONS)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            pools[index] = middle.exp()
            rises = slopes(v, *pools)[1 + index] > 0
            low = torch.where(rises, middle, low)
            high = torch.where(rises, high, middle)
    return pools


class SteadyStates:
    """Of some cells whose voltages are held. `constants` have a value for each."""

    def __init__(self, cell: Cell, constants: Mapping[str, Tensor]) -> None:
        self._cell = cell
        self._constants = constants
        self._variables = self._with_constants(Cell._steady)
        self._slopes = self._with_constants(Cell._steady_slopes)

    def variables(self, v: Tensor, pools_settle: bool) -> Tensor:
        """[variables, cells]. Pools that do not settle are at their `rest`."""
        return torch.stack([x + 0 * v for x in self._variables(v, *self._pools(v, pools_settle))])

    def current(self, v: Tensor) -> Tensor:
        """µA/cm² inwards, from [..., cells] of mV."""
        return self._slopes(v, *self._pools(v, settle=True))[0]

    def _pools(self, v: Tensor, settle: bool) -> list[Tensor]:
        cell = with_constants(self._cell, self._constants)
        pools = [0 * v + cell._as_now(pool).rest for pool in cell.pools]
        return _settled_pools(self._slopes, v, pools) if settle else pools

    def _with_constants(self, method: Callable[..., list[Value]]) -> Function:
        count = 1 + len(self._cell.pools)

        def function(*values: Value) -> list[Value]:
            own = dict(zip(self._constants, values[count:], strict=True))
            return method(with_constants(self._cell, own), *values[:count])

        try:  # a program runs ten times as fast as a file's equations are read
            run = trace(function, count + len(self._constants)).run
        except InputError:
            run = function
        return lambda *state: run(*state, *self._constants.values())


def channel_currents(cell: Cell, v: Value, *others: Value) -> dict[str, Value]:
    """µA/cm² inwards, by each channel's name."""
    return {each.name: g * (reversal - v) for each, g, reversal in cell._opened(v, others)}


def _constants(part: Any) -> Iterator[tuple[str, str]]:
    """Its numbers' names, and what its cell calls them."""
    for field in dataclasses.fields(part):
        is_number = isinstance(getattr(part, field.name), numbers.Real | Tensor)
        if is_number and not (isinstance(part, Pool) and field.name in part.unused):
            yield field.name, f"{field.name}_{part.name}"
