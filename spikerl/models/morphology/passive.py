"""A point neuron that is given passive dendrites."""

import numpy as np

from spikerl.errors import check_number
from spikerl.models.channels.base import Channel
from spikerl.models.channels.cell import Cell
from spikerl.models.channels.pospischil import Cortical
from spikerl.models.morphology.cell import CompartmentalCell, check_membrane
from spikerl.models.morphology.sections import Morphology, Section
from spikerl.models.morphology.steady import steady_response

_SPIKE = 1.0  # ms, in which a spike must charge the membrane around the soma
# Dendrites hand a spike's charge back. Without so much more potassium, the soma fires again.
_RESETTING = 6.0


class PassiveDendrites(CompartmentalCell):
    """A spiking soma, and a morphology whose other membrane has only a leak.

    Args:
        soma: None is `Cortical()`. The leak reverses at its rest.
        leak: of the dendrites, in mS/cm².
        resistivity, d_lambda: as in a CompartmentalCell.
        excitability: a factor on the soma's gated channels, which have to charge the dendrites
            too. None is the membrane that it reaches within a millisecond, over its own. The
            densest of those that reverse below rest gets six times that, to end each spike.
    """

    def __init__(
        self,
        morphology: Morphology,
        soma: Cell | None = None,
        leak: float = 0.1,
        resistivity: float = 100.0,
        d_lambda: float = 0.1,
        excitability: float | None = None,
    ) -> None:
        soma = Cortical() if soma is None else soma
        check_membrane(soma)
        check_number("leak", leak, least=0)
        rest = soma.resting_voltage
        passive = Cell([Channel(leak, rest)], soma.capacitance, v_start=rest)
        if excitability is None:
            bare = CompartmentalCell(
                morphology,
                {"all": passive},
                resistivity=resistivity,
                d_lambda=d_lambda,
                v_start=rest,
            )
            excitability = _load_of_a_spike(bare)
        check_number("excitability", excitability, above=0)
        self.excitability = excitability
        gated = [each for each in soma.channels if each.gates]
        densities = {f"g_{each.name}": each.g * excitability for each in gated}
        if outward := [x for x in gated if x.reversal is not None and x.reversal < rest]:
            densities[f"g_{max(outward, key=lambda each: each.g).name}"] *= _RESETTING
        super().__init__(
            morphology,
            {"all": passive, "soma": soma},
            resistivity=resistivity,
            constants={name: {"soma": density} for name, density in densities.items()},
            d_lambda=d_lambda,
            v_start=rest,
        )


class BallAndStick(PassiveDendrites):
    """A spiking soma with straight passive dendrites, named stick0, stick1 and so on.

    Args:
        sticks: how many.
        length, diameter: of each, in µm.
        soma_diameter: µm.
        compartments: of each stick. None follows the d-lambda rule.
        soma, leak, resistivity, excitability: as in PassiveDendrites.

    Example:
        >>> cell = spikerl.BallAndStick(sticks=2, length=300.0)
        >>> cell.path("stick1")
        [0, 10, 11, 12, 13, 14, 15, 16, 17, 18]
    """

    def __init__(
        self,
        sticks: int = 1,
        length: float = 200.0,
        diameter: float = 1.5,
        soma_diameter: float = 20.0,
        compartments: int | None = None,
        soma: Cell | None = None,
        leak: float = 0.1,
        resistivity: float = 100.0,
        excitability: float | None = None,
    ) -> None:
        check_number("sticks", sticks, least=1, most=1000, whole=True)
        sections = [Section("soma", soma_diameter, soma_diameter, compartments=1)]
        for index in range(sticks):
            sections.append(Section(f"stick{index}", length, diameter, "soma", 0.5, compartments))
        super().__init__(Morphology(sections), soma, leak, resistivity, excitability=excitability)


def _load_of_a_spike(cell: CompartmentalCell) -> float:
    """How many times more current it takes to charge the soma with its dendrites than without."""
    soma = cell.compartments("soma")
    currents = np.zeros(len(cell.areas))
    currents[soma] = 1.0
    admittances = np.full(len(cell.areas), cell.capacitance / _SPIKE)
    response = steady_response(cell.tree, admittances, currents)[0]
    return float(f"{1 / (response * admittances[0]):.3g}")
