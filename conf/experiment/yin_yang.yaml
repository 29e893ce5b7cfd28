# @package _global_
# Classify the Yin-Yang data set by the first output to fire. Tuned on its validation split.
defaults:
  - override /task: yin_yang
  - override /topology: feedforward

sim:
  dt: 0.1
  duration: 5.0
noise:
  intensity: 0.03
network:
  hidden: 29
  bias: 1.0
  signed: true
  input_scale: 1.0
  coupling: 1.0
reward:
  clip: 0.3
optimizer:
  lr: 0.003
  betas: [0.9, 0.99]
  input_factor: 10.0
  fan_in: 30
  decay: 0.7
train:
  episodes: 5000000
  batch_size: 512
evaluation:
  noise: false
