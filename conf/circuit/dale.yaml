# @package _global_
# Dale's law: a cell only excites or only inhibits, through conductances that reverse at 0 and -80 mV.
network:
  hidden: 0
populations:
  output: {noise: output_noise, input_scale: 0}
  excitatory: {size: 102}
  inhibitory: {size: 26, sign: inhibitory}
connections:
  fast_excitation:
    source: excitatory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 20, e_exc: 0, e_inh: -80}
    weight: [0, 0.006]
    filled: 0.15
  slow_excitation:
    source: excitatory
    target: [excitatory, inhibitory]
    synapse: {name: exponential, tau: 200, e_exc: 0, e_inh: -80}
    weight: [0, 0.0025]
    reciprocal: true
    filled: 0.06
  fast_inhibition:
    source: inhibitory
    target: [excitatory, inhibitory]
    synapse: ${connections.fast_excitation.synapse}
    weight: [0, 0.04]
    filled: 0.15
  slow_inhibition:
    source: inhibitory
    target: [excitatory, inhibitory]
    synapse: ${connections.slow_excitation.synapse}
    weight: [0, 0.0075]
    filled: 0.15
  fast_out: {source: [excitatory, inhibitory], target: output, synapse: "${connections.fast_excitation.synapse}", filled: 0}
  slow_out: {source: [excitatory, inhibitory], target: output, synapse: "${connections.slow_excitation.synapse}", filled: 0}
optimizer:
  mean_weight: 0.06
  lr: 0.005  # weights that bounce off 0 wear away the starting circuit, and its memory
  output_factor: 4.0
