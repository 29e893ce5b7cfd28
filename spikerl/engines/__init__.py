"""How it is simulated: one step definition, run by two engines."""
