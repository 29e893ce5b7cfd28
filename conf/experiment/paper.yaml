# @package _global_
# Kimura and Hayakawa's recipe. docs/model.md says how their Q and epsilon are read.
defaults:
  - override /integrator: rk4
  - override /reward: threshold

sim:
  trace: episode
noise:
  intensity: 1.0
network:
  even_inputs: false
  output_noise: 1.0
  input_scale: 1.0
  coupling: 5.0
optimizer:
  output_factor: 1.0
  method: ascent
  lr: 1.0e-5
  input_factor: 1.0
  fan_in: null
  decay: 0.0
train:
  episodes: 200000
  batch_size: 32
  gate: false
  wake_rate: 0.0
