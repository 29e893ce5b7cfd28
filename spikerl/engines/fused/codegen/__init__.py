"""From traced equations to vector machine code."""
