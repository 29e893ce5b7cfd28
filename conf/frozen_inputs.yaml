# @package _global_
# Outputs that hear frozen input spikes directly, and get a reward for each bin.
defaults:
  - override /topology: feedforward
  - override /tuning: null

topology:
  direct: true
sim:
  duration: null  # null: as the targets need
  trace: episode
network:
  even_inputs: true
  hidden: 0
  input_scale: 0.0
optimizer:
  output_factor: 1.0  # whatever the circuit
  joint: true
  decorrelation: 0.3
  decorrelation_rank: 512
  betas: [0.7, 0.99]
  decay: 0.4
train:
  episodes: null
