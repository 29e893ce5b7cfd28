"""From what was read to a network's inputs, by rules that a run stores."""
