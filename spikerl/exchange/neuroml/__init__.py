"""Single-compartment cells from NeuroML 2."""
