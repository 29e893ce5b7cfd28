# Each neuron's own noise, times the current of each of its synapses.
_target_: spikerl.NoisePlasticity
