# @package _global_
# One network that is never reset, rewarded half a second after a chosen neuron fires.
defaults:
  - override /task: conditioning
  - override /neuron: lif
  - override /synapse: current
  - override /topology: random
  - override /reward: running

sim:
  dt: 0.2
  duration: 100.0  # ms between two updates
  trace: episode
noise:
  intensity: 3.0
network:
  hidden: 0
  bias: 0.13
  signed: true
  input_scale: 0.0
  coupling: 0.0
  spread: 0.03
  output_noise: 1.0
optimizer:
  lr: 0.0003
  input_factor: 1.5
  betas: [0.0, 0.999]
  forgetting: 0.001
  decay: 0.0
train:
  episodes: null
  batch_size: 1
  gate: false
