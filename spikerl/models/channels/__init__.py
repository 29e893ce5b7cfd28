"""Cells that are built from ion channels."""
