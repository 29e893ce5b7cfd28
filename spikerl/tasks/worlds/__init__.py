"""The built-in worlds, as plain Gymnasium environments."""
