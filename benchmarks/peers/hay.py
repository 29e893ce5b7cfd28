"""Hay et al.'s (2011) layer 5 cell for the peers: its kinetics, and its shape from L5PC.cell.nml.

It shares no code with spikerl's reader. Units are mV, ms, mM, µm and mS/cm².
"""

import math
from xml.etree import ElementTree

DT = 0.025
STEP = 0.793  # nA
START = -80.0
FASTER = 2.95288264  # at 34 °C
NERNST = 12.0406  # RT / 2F at 6.3 °C
OUTSIDE = 2.0
FIRST_CALCIUM = 5e-5


def _rates(alpha, beta, speed=1):
    """A gate's (alpha, beta, steady state, time constant)."""
    return alpha, beta, "a / (a + b)", f"1 / ((a + b) * {speed})"


def _relaxing(middle, slope, tau, speed=FASTER, rates=("0", "0")):
    return *rates, f"1 / (1 + exp(({middle} - v) / {slope}))", f"({tau}) / {speed}"


def _linear(rate, middle, slope):
    return f"{rate} * linear((v - {middle}) / {slope})"  # x / (1 - exp(-x))


_SODIUM = _linear(1.092, -38, 6), _linear(0.744, -38, -6)
_SLOW_SODIUM = _linear(1.33344e-05, -17, -4.63), _linear(1.82522e-05, -64.4, 2.63)
# The reversal (None is calcium's), and each gate's power and kinetics.
CHANNELS = {
    "pas": (-90, []),
    "Ih": (-45, [(1, _rates(_linear(0.076517, -154.9, -11.9), "0.193 * exp(v / 33.1)"))]),
    "Im": (
        -85,
        [(1, _rates("0.0033 * exp((v + 35) / 10)", "0.0033 * exp(-(v + 35) / 10)", FASTER))],
    ),
    "NaTa_t": (
        50,
        [
            (3, _rates(*_SODIUM, FASTER)),
            (1, _rates(_linear(0.09, -66, -6), _linear(0.09, -66, 6), FASTER)),
        ],
    ),
    "Nap_Et2": (
        50,
        [
            (3, _relaxing(-52.6, 4.6, "6 / (a + b)", rates=_SODIUM)),
            (1, _relaxing(-48.8, -10, "1 / (a + b)", rates=_SLOW_SODIUM)),
        ],
    ),
    "K_Pst": (
        -85,
        [
            (
                2,
                _relaxing(
                    -11,
                    12,
                    "1.25 + below(v, -60, 175.03 * exp(0.026 * (v + 10)), "
                    "13 * exp(-0.026 * (v + 10)))",
                ),
            ),
            (1, _relaxing(-64, -11, "360 + (1010 + 24 * (v + 65)) * exp(-((v + 85) / 48)**2)")),
        ],
    ),
    "K_Tst": (
        -85,
        [
            (4, _relaxing(-10, 19, "0.34 + 0.92 * exp(-((v + 81) / 59)**2)")),
            (1, _relaxing(-76, -10, "8 + 49 * exp(-((v + 83) / 23)**2)")),
        ],
    ),
    "SKv3_1": (-85, [(1, _relaxing(18.7, 9.7, "4 / (1 + exp(-(v + 46.56) / 44.14))", 1))]),
    "SK_E2": (-85, [(1, ("0", "0", "1 / (1 + (0.00043 / cai)**4.8)", "1"))]),
    "Ca_HVA": (
        None,
        [
            (2, _rates(_linear(0.209, -27, 3.8), "0.94 * exp(-(v + 75) / 17)")),
            (1, _rates("0.000457 * exp(-(v + 13) / 50)", "0.0065 / (1 + exp(-(v + 15) / 28))")),
        ],
    ),
    "Ca_LVAst": (
        None,
        [
            (2, _relaxing(-40, 6, "5 + 20 / (1 + exp((v + 35) / 5))")),
            (1, _relaxing(-90, -6.4, "20 + 50 / (1 + exp((v + 50) / 7))")),
        ],
    ),
}
CAPACITANCES = {"soma": 1.0, "axon": 1.0, "dend": 2.0, "apic": 2.0}
POOLS = {"soma": (5.01e-4, 460.0), "apic": (5.09e-4, 122.0)}  # the free share, and the decay time
INFLUX = 10 / (2 * 96485.3 * 0.1)  # mM per ms for each µA/cm², into 0.1 µm
LEAST_CALCIUM = 1e-4


def densities(region, distance):
    """By channel, at so many µm from the region's start."""
    if region == "soma":
        return {
            "pas": 0.0338,
            "Ih": 0.2,
            "K_Pst": 2.23,
            "K_Tst": 81.2,
            "Nap_Et2": 1.72,
            "NaTa_t": 2040.0,
            "SK_E2": 44.1,
            "SKv3_1": 693.0,
            "Ca_HVA": 0.992,
            "Ca_LVAst": 3.43,
        }
    if region == "apic":
        is_hot = 685 < distance < 885
        return {
            "pas": 0.0589,
            "Ih": 0.2 * (2.087 * math.exp(distance / 359.65) - 0.8696),
            "Im": 0.0675,
            "NaTa_t": 21.3,
            "SK_E2": 1.2,
            "SKv3_1": 0.261,
            "Ca_HVA": 0.555 if is_hot else 0.0555,
            "Ca_LVAst": 18.7 if is_hot else 0.187,
        }
    return {"pas": 0.0325} if region == "axon" else {"pas": 0.0467, "Ih": 0.2}


def sections(path):
    """By name, parents first: its region, parent and points, and its compartments' densities."""
    root = ElementTree.parse(path).getroot()
    segments = {each.get("id"): each for each in root.iterfind(".//{*}segment")}
    cables = root.findall(".//{*}segmentGroup[@neuroLexId='sao864921383']")
    members = {x.get("id"): [y.get("segment") for y in x.iterfind("{*}member")] for x in cables}
    cable_of = {segment: name for name, own in members.items() for segment in own}
    order = list(segments)

    def point(segment, end):
        element = segments[segment].find(f"{{*}}{end}")
        return [float(element.get(name)) for name in ("x", "y", "z", "diameter")]

    found = {}
    for cable in sorted(cables, key=lambda each: order.index(members[each.get("id")][0])):
        name = cable.get("id")
        region = name.partition("_")[0]
        first = members[name][0]
        link = segments[first].find("{*}parent")
        parent = None if link is None else cable_of[link.get("segment")]
        points = [point(first, "proximal"), *(point(each, "distal") for each in members[name])]
        length = sum(math.dist(a[:3], b[:3]) for a, b in zip(points, points[1:], strict=False))
        start = found[parent]["end"] if parent and found[parent]["region"] == region else 0.0
        divisions = cable.find("{*}property[@tag='numberInternalDivisions']")
        count = 1 if divisions is None else int(divisions.get("value"))
        found[name] = {
            "region": region,
            "parent": parent,
            "points": points,
            "length": length,
            "end": start + length,
            "densities": [
                densities(region, start + (k + 0.5) * length / count) for k in range(count)
            ],
        }
    return found
