"""A network that acts in a world, and keeps its state until a game ends."""
