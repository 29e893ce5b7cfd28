"""A network, arranged for the kernel."""
