# @package _global_
# Each weight may take either sign. Through both synapses, a weight of 0.01 passes 1 uA/cm^2 at 50 Hz.
network:
  hidden: null  # null: as the task needs
  signed: true
  spread: 0.018
  output_inputs: zero
connections:
  fast: {source: hidden, target: hidden, synapse: {name: current, tau: 20, reversal: 100}, weight: 0, filled: 0.25}
  slow: {source: hidden, target: hidden, synapse: {name: current, tau: 200, reversal: 10}, weight: 0, reciprocal: true}
  fast_out: {source: hidden, target: output, synapse: {name: current, tau: 20, reversal: 100}, filled: 0}
  slow_out: {source: hidden, target: output, synapse: {name: current, tau: 200, reversal: 10}, filled: 0}
optimizer:
  lr: null  # null: 0.009, and less for many answers or several tasks
  output_factor: 2.0
