"""A neuron of many compartments."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from spikerl.errors import InputError, abridged, check_number, explain, suggestion
from spikerl.models.channels.cell import Cell
from spikerl.models.morphology import tree
from spikerl.models.morphology.sections import Morphology
from spikerl.models.morphology.steady import Patch, resting_voltages, steady_response
from spikerl.models.neurons.base import Neuron, Value, resets, settled, with_constants
from spikerl.models.plasticity import constants_of, has_constant, physical_range

Site = str | int | Sequence[str | int]  # regions' names, and compartments' indices
Profile = ArrayLike | Callable[[np.ndarray], ArrayLike]
COUPLING = "coupling"

_MOST_COMPARTMENTS = 1_000_000
_ONLY_OF_THE_SOMA = "threshold", "hysteresis", "refractory", "v_start", "resting_voltage"


class CompartmentalCell(Neuron):
    """A morphology that is cut into compartments, each with the membrane of a `Cell`.

    Compartment 0 is the middle of the soma. It fires the cell's spikes, at its own threshold.
    A *site* is a region's name, a compartment's index, or a list of those. A current or a weight
    is for each cm² of the compartment that it acts on.

    Args:
        membranes: by region. Where regions overlap, the later one counts.
        resistivity: of the cytoplasm, in Ω cm. One number, or one by region.
        constants: by the name of a membrane's constant, such as g_h, its values by region: a
            number, one for each compartment, or a function of an array of µm from the soma.
            `coupling` is the mS/cm² that join a compartment to the next towards the soma.
        d_lambda: a compartment's length, as a share of the length constant at 100 Hz.
        v_start: mV at which all start. None is the whole cell's resting state.

    Attributes:
        areas, distances: of each compartment: its µm² of membrane, and its µm from the soma.

    Example:
        >>> soma = spikerl.Section("soma", length=20.0, diameter=20.0)
        >>> stick = spikerl.Section("apical", length=500.0, diameter=2.0, parent="soma")
        >>> passive = spikerl.Cell([spikerl.Channel(g=0.1, reversal=-70.0)])
        >>> cell = spikerl.CompartmentalCell(
        ...     spikerl.Morphology([soma, stick]),
        ...     {"all": passive, "soma": spikerl.Cortical()},
        ...     constants={"g_leak": {"apical": lambda distance: 0.1 + distance / 5000}},
        ... )
        >>> len(cell.areas), cell.at("apical", 400.0)
        (14, 11)
    """

    longest_dt = {"exponential": Cell.longest_dt["exponential"]}
    voltage_offset = 0.0

    def __init__(
        self,
        morphology: Morphology,
        membranes: Mapping[str, Cell],
        *,
        resistivity: float | Mapping[str, float] = 100.0,
        constants: Mapping[str, Mapping[str, Profile]] | None = None,
        d_lambda: float = 0.1,
        v_start: float | None = None,
    ) -> None:
        if not isinstance(morphology, Morphology):
            raise InputError(f"{morphology} is not a Morphology object.")
        self.morphology = morphology
        by_section = self._by_section("membrane", membranes)
        for membrane in membranes.values():
            check_membrane(membrane)
        everywhere = resistivity if isinstance(resistivity, Mapping) else {"all": resistivity}
        self.resistivities = dict(everywhere)
        self.tree = self._cut(by_section, d_lambda)
        self.areas = self.tree.area
        self.distances = self.tree.distance[: len(self.areas)]
        self.coupling = self.tree.conductance[: len(self.areas)] / self.areas

        self._membranes = [by_section[morphology.sections[k].name] for k in self.tree.section]
        self._constants: dict[str, np.ndarray] = {}  # [compartments]; NaN leaves the membrane's
        for name, profiles in (constants or {}).items():
            self._set_constant(name, profiles)
        self.tree.conductance[: len(self.areas)] = self.coupling * self.areas
        self.patches = self._patches()
        self.v_start = v_start
        self.start, self._resting = self._starting_state()

        own = {name: float(values[0]) for name, values in self.patches[0].constants.items()}
        self.soma: Cell = with_constants(self._membranes[0], own)
        for name in ("variables", "variable_units", "bounds", "capacitance", "refractory"):
            vars(self)[name] = getattr(self.soma, name)
        self.threshold = self.soma.threshold
        self.hysteresis = settled(self.soma).hysteresis

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.areas)} compartments, {self.areas.sum():,.0f} µm²)"

    def compartments(self, site: Site | None = "all") -> np.ndarray:
        """The indices of a site's, in order. None is the soma's middle."""
        chosen = [k for part in parts_of(site) for k in self._compartments(part)]
        if not chosen:
            raise InputError(f"site={site} is not allowed: this cell has no compartment there.")
        return np.array(list(dict.fromkeys(chosen)))

    def at(self, site: Site, distance: float) -> int:
        """The compartment of that site that is nearest to so many µm from the soma."""
        check_number("distance", distance, least=0)
        own = self.compartments(site)
        return int(own[abs(self.distances[own] - distance).argmin()])

    def path(self, site: Site = "all") -> list[int]:
        """The compartments from the soma to the farthest of that site."""
        own = self.compartments(site)
        nodes = [int(own[self.distances[own].argmax()])]
        while nodes[-1]:
            nodes.append(int(self.tree.parent[nodes[-1]]))
        return [node for node in reversed(nodes) if node < len(self.areas)]

    def density(self, current: float, site: Site | None = None) -> float:
        """The µA/cm² that give so many nA in all, over that site or else at the soma."""
        return 1e5 * current / float(self.areas[self.compartments(site)].sum())

    def values(self, name: str) -> np.ndarray:
        """[compartments] of a constant, with NaN where a membrane lacks it."""
        if name == COUPLING:
            return np.r_[np.nan, self.coupling[1:]]
        values = np.full(len(self.areas), np.nan)
        for membrane, own, constants in self.patches:
            if has_constant(membrane, name):
                values[own] = constants.get(name, getattr(membrane, name))
        if np.isnan(values).all():
            raise self._unknown_constant(name)
        return values

    def input_resistance(self, site: Site | None = None) -> float:
        """MΩ, with every gate held as it starts."""
        chosen = self.compartments(site)
        currents = np.zeros(len(self.areas))
        currents[chosen] = self.density(1.0, site)
        response = steady_response(self.tree, self._open_conductances(), currents)
        return float(np.average(response[chosen], weights=self.areas[chosen]))

    def load(self) -> float:
        """How many times more steady current moves the soma than would without its dendrites."""
        alone = self._open_conductances()[0]
        return self.density(1.0) / self.input_resistance() / alone if alone > 0 else 1.0

    # As a Neuron, it stands for its soma.

    @property
    def resting_voltage(self) -> float:
        return self._resting

    def rest(self) -> tuple[float, ...]:
        return tuple(self.start[: len(self.variables), 0].tolist())

    def membrane(self, *variables: Value) -> tuple[Value, Value]:
        return self.soma.membrane(*variables)

    def kinetics(self, *variables: Value) -> tuple[tuple[Value, Value], ...]:
        return self.soma.kinetics(*variables)

    def _open_conductances(self) -> np.ndarray:
        conductances = np.zeros(len(self.areas))
        for patch in self.patches:
            conductances[patch.compartments] = patch.conductances(self.start)
        return conductances

    def _sections(self, region: object) -> tuple[str, ...]:
        regions = self.morphology.regions
        if region not in regions:
            raise InputError(
                f"This cell has no region {region}: it has {abridged(list(regions))}."
                + suggestion(str(region), regions)
            )
        return regions[str(region)]

    def _compartments(self, part: Any) -> list[int]:
        if part is None:
            return [0]
        if not isinstance(part, str):
            check_number("site", part, least=0, most=len(self.areas) - 1, whole=True)
            return [int(part)]
        names = set(self._sections(part))
        is_member = np.array([section.name in names for section in self.morphology.sections])
        return np.flatnonzero(is_member[self.tree.section]).tolist()

    def _by_section(self, what: str, by_region: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(by_region, Mapping):
            raise InputError(f'Give each {what} by its region, as in {{"all": ...}}.')
        values = {name: x for region, x in by_region.items() for name in self._sections(region)}
        if lacking := [name for name in self._sections("all") if name not in values]:
            raise InputError(f"These sections have no {what}: {abridged(lacking)}.")
        return values

    def _cut(self, membranes: Mapping[str, Cell], d_lambda: float) -> tree.Tree:
        check_number("d_lambda", d_lambda, above=0)
        for value in self.resistivities.values():
            check_number("resistivity", value, above=0)
        resistivities = self._by_section("resistivity", self.resistivities)
        counts = {}
        for section in self.morphology.sections:
            name = section.name
            counts[name] = section.compartments or tree.d_lambda_count(
                self.morphology.frusta[name],
                resistivities[name],
                membranes[name].capacitance,
                d_lambda,
            )
        if (total := sum(counts.values())) > _MOST_COMPARTMENTS:
            raise InputError(
                f"This cell would have {total:,} compartments. Check that its sizes are in µm, or "
                "raise d_lambda."
            )
        return tree.cut(self.morphology, counts, resistivities)

    def _set_constant(self, name: str, profiles: Mapping[str, Profile]) -> None:
        if not isinstance(profiles, Mapping):
            raise InputError(f'Give the values of {name} by region, as in {{"all": ...}}.')
        if name != COUPLING and name not in self._constant_names():
            raise self._unknown_constant(name)
        for region, profile in profiles.items():
            own = self.compartments(region)
            key = f"{name} in {region}"
            values = _profile_values(key, profile, self.distances[own])
            if name == COUPLING:
                check_number(key, values[own > 0].min(initial=1.0), above=0)
                self.coupling[own] = np.where(own > 0, values, 0.0)
                continue
            if not any(has_constant(self._membranes[k], name) for k in own):
                raise InputError(f"No membrane in {region} has the constant {name}.")
            low, high = physical_range(self._membranes[own[0]], name)
            check_number(key, values.min(), above=0 if name == "capacitance" else None)
            if values.min() < low or values.max() > high:
                raise InputError(f"{key} must be from {low:g} to {high:g}.")
            self._constants.setdefault(name, np.full(len(self.areas), np.nan))[own] = values

    def _constant_names(self) -> list[str]:
        membranes = {id(each): each for each in self._membranes}.values()
        names = dict.fromkeys(name for each in membranes for name in constants_of(each))
        return [name for name in names if name not in _ONLY_OF_THE_SOMA]

    def _unknown_constant(self, name: str) -> InputError:
        known = [*self._constant_names(), COUPLING]
        return InputError(
            f"This cell has no constant {name}: it has {abridged(known, 20)}."
            + suggestion(str(name), known)
        )

    def _patches(self) -> list[Patch]:
        """The soma's middle by itself, and then all others by their membrane."""
        by_membrane: dict[int, list[int]] = {}
        for index, membrane in enumerate(self._membranes[1:], 1):
            by_membrane.setdefault(id(membrane), []).append(index)
        patches = []
        for members in [[0], *by_membrane.values()]:
            membrane = self._membranes[members[0]]
            constants = {}
            for name, values in self._constants.items():
                own = values[members]
                if has_constant(membrane, name) and not np.isnan(own).all():
                    constants[name] = np.where(np.isnan(own), getattr(membrane, name), own)
            patches.append(Patch(membrane, np.array(members), constants))
        return patches

    def _starting_state(self) -> tuple[np.ndarray, float]:
        """[variables, compartments], with NaN where a membrane has fewer; and the soma's rest."""
        guess = np.array([membrane.resting_voltage for membrane in self._membranes])
        rest = resting_voltages(self.tree, self.patches, guess)
        if rest is not None and rest[0] > self._membranes[0].threshold - 15:
            rest = None
        if self.v_start is not None:
            check_number("v_start", self.v_start)
            v = np.full(len(self.areas), float(self.v_start))
        elif rest is None:
            raise InputError(
                "This cell has no resting state well below its threshold: give v_start."
            )
        else:
            v = rest
        most = max(len(patch.membrane.variables) for patch in self.patches)
        start = np.full((most, len(self.areas)), np.nan)
        for patch in self.patches:
            own = torch.from_numpy(v[patch.compartments])
            variables = patch.steady_states().variables(own, pools_settle=self.v_start is None)
            start[: len(variables), patch.compartments] = variables
        return start, round(float((v if rest is None else rest)[0]), 4)


def parts_of(site: Any) -> list[Any]:
    """Its regions' names and its compartments' indices."""
    given = site.tolist() if hasattr(site, "tolist") else site
    return list(given) if isinstance(given, list | tuple | range) else [given]


def check_membrane(membrane: object) -> None:
    if not isinstance(membrane, Cell) or resets(membrane):
        raise InputError(
            "A compartment's membrane must be a Cell of channels without a reset, such as "
            f"spikerl.Cortical(), and not a {type(membrane).__name__}."
        )


def _profile_values(key: str, profile: Profile, distances: np.ndarray) -> np.ndarray:
    try:
        given = profile(distances.copy()) if callable(profile) else profile
        values = np.broadcast_to(np.asarray(given, float), distances.shape)
    except Exception as error:
        raise InputError(
            f"{key} must be a number, {len(distances)} numbers, or a function of an array of "
            f"distances: {explain(error)}"
        ) from error
    if not np.isfinite(values).all():
        raise InputError(f"{key} is NaN or infinite somewhere.")
    return values
