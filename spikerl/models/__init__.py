"""What is simulated: neurons, the synapse, integrators and the network."""
