"""NeuroML's quantities, such as 35 mS_per_cm2."""

import math
import re

from spikerl.errors import InputError

_PREFIXES = {"": 1.0, "M": 1e6, "k": 1e3, "c": 1e-2, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES.update(f=1e-15, a=1e-18)
_SIZES = dict.fromkeys(("mol", "ohm", "Hz", "V", "A", "S", "F", "C", "J", "K", "s", "m"), 1.0)
_SIZES.update(M=1e3, litre=1e-3, min=60.0, hour=3600.0, e=1.602176634e-19)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\w*)\s*")
_UNIT = re.compile(rf"(|[Mkcmunpfa])({'|'.join(_SIZES)})([23]?)")
# The units that each dimension may have, without their prefixes.
_DIMENSIONS = {
    "none": ("",),
    "voltage": ("V",),
    "time": ("s", "min", "hour"),
    "per_time": ("per_s", "Hz", "per_min", "per_hour"),
    "temperature": ("K", "degC"),
    "length": ("m",),
    "concentration": ("M", "mol_per_m3"),
    "conductanceDensity": ("S_per_m2",),
    "specificCapacitance": ("F_per_m2",),
    "resistivity": ("ohm_m",),
}


def in_si(text: str, name: str, dimension: str | None = None) -> float:
    if not (match := _QUANTITY.fullmatch(text)) or not math.isfinite(value := float(match[1])):
        raise InputError(f'{name}="{text}" is not a number with a unit.')
    power = 1
    bare = []
    for word in filter(None, match[2].split("_")):
        if word in ("per", "degC"):
            power = -1
            value = value + 273.15 * (word == "degC")
        elif unit := _UNIT.fullmatch(word):
            value *= (_PREFIXES[unit[1]] * _SIZES[unit[2]]) ** (power * int(unit[3] or 1))
            power = 1
            word = unit[2] + unit[3]
        else:
            raise InputError(f'{name}="{text}" has the unknown unit {match[2]}.')
        bare.append(word)
    fits = "_".join(bare) in _DIMENSIONS.get(str(dimension), ["_".join(bare)])
    if not fits and (value or bare):
        raise InputError(f'{name}="{text}" needs a unit of the dimension {dimension}.')
    return value
