# @package _global_
# As circuit=signed, for a neuron with dendrites: all that reaches a hidden cell lands on those.
network:
  hidden: 0
  spread: 0.018
populations:
  output: {sign: signed, noise: output_noise, input_scale: 0}
  hidden: {size: 64, sign: signed, input_site: dendrites, noise_site: dendrites}
connections:
  fast: {source: hidden, target: hidden, site: dendrites, synapse: {name: current, tau: 20, reversal: 100}, weight: 0, filled: 0.25}
  slow: {source: hidden, target: hidden, site: dendrites, synapse: {name: current, tau: 200, reversal: 10}, weight: 0, reciprocal: true}
  fast_out: {source: hidden, target: output, synapse: {name: current, tau: 20, reversal: 100}, filled: 0}
  slow_out: {source: hidden, target: output, synapse: {name: current, tau: 200, reversal: 10}, filled: 0}
optimizer:
  lr: null  # null: 0.009, and less for many answers or several tasks
  output_factor: 2.0
