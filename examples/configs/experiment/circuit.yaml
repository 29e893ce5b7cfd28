# @package _global_
# An excitatory-inhibitory circuit with two cell types, and fast and slow synapses:
#   python -m spikerl.train --config-dir examples/configs experiment=circuit
populations:
  readout: {}  # the first population is the task's outputs
  pyramidal: {size: 12}
  basket:
    size: 4
    neuron: {name: lif, g_leak: 0.2, refractory: 1.0}
    sign: inhibitory
    noise: 0.5  # times noise.intensity
    inputs: none
connections:
  fast: {source: [pyramidal, readout], target: readout, synapse: {name: exponential, tau: 3}}
  slow: {source: pyramidal, target: readout, synapse: {name: exponential, tau: 100}, weight: 0.002}
  recruit:
    source: pyramidal
    target: basket
    topology: {name: random, degree: 6}
    weight: [0.05, 0.15]  # mS/cm^2
    frozen: true
  inhibit: {source: basket, target: [pyramidal, readout], delay: [0.3, 0.8]}
