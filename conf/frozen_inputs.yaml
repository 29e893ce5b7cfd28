# @package _global_
# Outputs that hear frozen input spikes directly, and get a reward for each bin.
defaults:
  - override /topology: feedforward

topology:
  direct: true
sim:
  duration: null  # null: as the targets need
  trace: episode
network:
  hidden: 0
  input_scale: 0.0
  output_noise: 1.0
optimizer:
  output_factor: 1.0
  joint: true
  decorrelation: 0.3
  betas: [0.7, 0.99]
  decay: 0.4
train:
  episodes: null
  gate: false
