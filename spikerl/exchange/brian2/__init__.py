"""A network as a script for Brian2."""
