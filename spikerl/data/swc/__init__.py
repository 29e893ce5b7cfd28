"""Reconstructed cells from SWC files."""
