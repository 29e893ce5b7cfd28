"""A neuron made of channels."""

import dataclasses
import numbers
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import torch

from spikerl.errors import InputError, check_number, explain
from spikerl.models.channels.base import Channel, Pool
from spikerl.models.neurons.base import Neuron, Value, with_constants
from spikerl.models.tracing import with_limits

_LOWEST = -200.0  # mV; below it rates stop growing, so that they cannot overflow


class Cell(Neuron):
    """One compartment: a capacitance, channels and any pools, in absolute mV.

    Its variables are v, the gates that are not instantaneous, and the pools. A gate whose name two
    channels share is called NAME_channel. Its constants are its channels' and pools', such as g_na.

    Args:
        capacitance: µF/cm².
        threshold, hysteresis, refractory: as in a Neuron.
        v_start: where it starts, with each gate at its steady state. None is its resting voltage.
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
        found = self._steady_voltage()
        if found is None and v_start is None:
            raise InputError(
                f"This cell has no resting voltage well below threshold={threshold:g}. Give "
                "v_start, or another threshold."
            )
        self.v_start: Any = found if v_start is None else v_start
        check_number("v_start", self.v_start)
        self._resting: Any = self.v_start if found is None else found

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({', '.join(part.name for part in self.channels + self.pools)})"
        )

    @property
    def resting_voltage(self) -> float:
        return float(self._resting)

    def rest(self) -> tuple[float, ...]:
        v = torch.tensor(float(self.v_start), dtype=torch.float64, device="cpu")
        return tuple(map(float, with_limits(self._steady, 1)(v)))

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

    def _steady(self, v: Value) -> list[Value]:
        pools = [0 * v + self._as_now(pool).rest for pool in self.pools]
        pairs = self._gate_rates(v, [None] * len(self._slow) + pools)
        return [v, *(drive / decay for drive, decay in pairs), *pools]

    def _steady_voltage(self) -> float | None:
        """The lowest at which the steady current turns outward."""

        def inward(v: Value) -> list[Value]:
            current, conductance = self.membrane(*self._steady(v))
            return [current - conductance * v]

        low = -120.0
        high = self.threshold - 15
        function = with_limits(inward, 1)
        for _ in range(3):
            grid = torch.linspace(low, high, 1000, dtype=torch.float64, device="cpu")
            currents = function(grid)[0]
            turns = ((currents[:-1] >= 0) & (currents[1:] < 0)).nonzero()
            if not len(turns):
                return None
            low, high = grid[int(turns[0]) :][:2].tolist()
        return round(low, 6)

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
            if channel.reversal is None and channel.ion not in [pool.name for pool in self.pools]:
                raise InputError(f"The channel {channel.name} needs a reversal, or its ion's pool.")
            if channel.q10 != 1 or channel.reversal is None:
                if self.temperature is None:
                    raise InputError(f"The channel {channel.name} needs the cell's temperature.")
                check_number("temperature", self.temperature, least=-5, most=60)


def channel_currents(cell: Cell, v: Value, *others: Value) -> dict[str, Value]:
    """µA/cm² inwards, by each channel's name."""
    return {each.name: g * (reversal - v) for each, g, reversal in cell._opened(v, others)}


def _constants(part: Any) -> Iterator[tuple[str, str]]:
    """Its numbers' names, and what its cell calls them."""
    for field in dataclasses.fields(part):
        if isinstance(getattr(part, field.name), numbers.Real | torch.Tensor):
            yield field.name, f"{field.name}_{part.name}"
