"""Tasks that learn from samples with known answers."""
