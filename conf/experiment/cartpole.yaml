# @package _global_
# Balance a pole; task.env= takes other Gymnasium environments. An episode is one decision.
defaults:
  - override /task: control
  - override /topology: feedforward

sim:
  dt: 0.08
  duration: 5.0
topology:
  direct: true
network:
  hidden: 14
  bias: 1.0
  signed: true
  input_scale: 0.3
  coupling: 0.5
optimizer:
  lr: 0.002
  input_factor: 8.0
train:
  episodes: 500000
  batch_size: 128
evaluation:
  episodes: 100  # games
  noise: false
