"""What drives a network, made into currents a stretch of time at once."""
