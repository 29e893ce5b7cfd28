# @package _global_
# Dale's law: a cell only excites or only inhibits, through conductances that reverse at 0 and -80 mV.
network:
  hidden: 0
populations:
  output: {noise: output_noise, input_scale: 0}
  excitatory: {size: 102}
  inhibitory: {size: 26, sign: inhibitory}
# At the start, slow reciprocal excitation holds a memory, and fast inhibition keeps it in bounds.
# Both are many weak synapses: a few strong ones would drive their cells to saturation.
connections:
  fast_excitation:
    source: excitatory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 20, e_exc: 0, e_inh: -80}
    filled: 0
  slow_excitation:
    source: excitatory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 200, e_exc: 0, e_inh: -80}
    weight: [0, 0.001]
    reciprocal: true
    filled: 0.2
  fast_inhibition:
    source: inhibitory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 20, e_exc: 0, e_inh: -80}
    weight: [0, 0.016]
  slow_inhibition:
    source: inhibitory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 200, e_exc: 0, e_inh: -80}
    filled: 0
  fast_out: {source: [excitatory, inhibitory], target: output, synapse: {name: exponential, tau: 20, e_exc: 0, e_inh: -80}, filled: 0}
  slow_out: {source: [excitatory, inhibitory], target: output, synapse: {name: exponential, tau: 200, e_exc: 0, e_inh: -80}, filled: 0}
optimizer:
  mean_weight: 0.07  # with more, a long run can lose what it has learned; with less, hard tasks suffer
  lr: 0.005  # weights that bounce off 0 wear away the starting circuit, and its memory
  output_factor: 1.6
