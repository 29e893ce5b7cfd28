# @package _global_
# Kimura and Hayakawa's recipe. docs/model.md says how their Q and epsilon are read.
defaults:
  - override /integrator: rk4
  - override /reward: threshold
  - override /tuning: null

sim:
  trace: episode
noise:
  intensity: 1.0
network:
  input_scale: 1.0
  coupling: 5.0
optimizer:
  output_factor: 1.0  # whatever the circuit
  method: ascent
  lr: 1.0e-5
  input_factor: 1.0
  fan_in: null
  decay: 0.0
train:
  episodes: 200000
  batch_size: 32
  wake_rate: 0.0

hydra:
  help:
    header: ${spikerl.main_keys:noise.intensity,optimizer.lr,reward.factor,network.hidden,train.episodes,seed}
