# @package _global_
# Two groups of outputs oscillate in phase for equal inputs, and in antiphase for unequal ones.
# Long episodes and signed weights are what make the groups lock; with shorter ones, they only
# learn to start at the right lag and then drift.
defaults:
  - override /task: phase_xor
  - override /tuning: null

sim:
  dt: 0.1
  duration: 130.0
  trace: episode
noise:
  intensity: 0.3
network:
  hidden: 6
  bias: 1.5
  signed: true
  input_scale: 0.2
  coupling: 0.3
optimizer:
  output_factor: 1.0  # whatever the circuit
  lr: 0.001
  input_factor: 8.0
train:
  episodes: 120000
  batch_size: 64
  wake_rate: 0.0
evaluation:
  episodes: 400
