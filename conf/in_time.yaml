# @package _global_
# A recurrent layer that hears a sample and then answers: what series and spikes share.
defaults:
  - override /tuning: null

sim:
  dt: 0.1
  response_start: 4.0
  duration: 7.0
noise:
  intensity: 0.3
network:
  hidden: null  # these three nulls leave the choice to the task
  bias: 0.5
  signed: true
  input_scale: 1.0
  coupling: 0.5
  spread: 0.05
  output_noise: 0.04
  output_inputs: bias
reward:
  clip: 0.3
optimizer:
  output_factor: 1.0  # whatever the circuit
  lr: 0.001
  betas: [0.9, 0.99]
  input_factor: 7.0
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
