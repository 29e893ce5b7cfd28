# @package _global_
# Classify a table: task.path=FILE task.label=COLUMN.
defaults:
  - override /task: table
  - override /topology: feedforward

sim:
  dt: 0.1
  duration: 5.0
noise:
  intensity: 0.1
network:
  hidden: 29
  bias: 1.0
  signed: true
  input_scale: 0.5
  coupling: 1.0
reward:
  clip: 0.3
optimizer:
  lr: 0.0005
  betas: [0.9, 0.99]
  input_factor: 12.0
  fan_in: 30
  decay: 0.7
train:
  episodes: 1000000
  batch_size: 256
evaluation:
  noise: false
