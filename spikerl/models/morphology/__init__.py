"""Cells with dendrites: their shape, their compartments, and the sites on them."""
