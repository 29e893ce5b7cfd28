"""Synapse models, one to a file."""
