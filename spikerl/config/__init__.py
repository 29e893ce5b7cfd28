"""From overrides to a checked config, and from that to the library's objects."""
