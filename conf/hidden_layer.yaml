# @package _global_
# One hidden layer that learns: what the table, images and Yin-Yang experiments share.
defaults:
  - override /tuning: null

sim:
  dt: 0.1
  duration: 4.0
noise:
  intensity: 0.3
topology:
  direct: true  # so that the outputs start with their bias
network:
  hidden: null  # these three nulls leave the choice to the task
  bias: 0.5
  signed: true
  input_scale: 1.0
  coupling: 1.0
  spread: 0.3
  output_noise: 0.04
  output_inputs: bias
reward:
  clip: 0.3
optimizer:
  output_factor: 1.0  # whatever the circuit
  lr: 0.002
  betas: [0.9, 0.99]
  input_factor: 10.0
  fan_in: 150
  decorrelation: 0.3
  decay: 0.7
train:
  episodes: null
  batch_size: null
  gate: true
  keep_best: true
evaluation:
  noise: false
