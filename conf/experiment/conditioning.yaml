# @package _global_
# One network that is never reset, rewarded half a second after a chosen neuron fires.
defaults:
  - override /task: conditioning
  - override /neuron: lif
  - override /synapse: current
  - override /topology: random
  - override /reward: running
  - override /tuning: null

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
  spread: 0.01
optimizer:
  output_factor: 1.0  # whatever the circuit
  lr: 0.00002
  input_factor: 12.0
  betas: [0.0, 0.999]
  forgetting: 0.0005
  decay: 0.0
train:
  episodes: null
  batch_size: 1

hydra:
  help:
    header: ${spikerl.main_keys:task.cells,task.neurons,task.delay,task.phase,task.yoked_path,seed}
