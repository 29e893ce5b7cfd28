name: random
degree: 10  # synapses onto each neuron
