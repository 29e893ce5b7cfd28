# @package _global_
# Learn whole spike trains: task.path=FILE, and perhaps task.input_path=FILE.
defaults:
  - /frozen_inputs
  - override /task: spike_trains

sim:
  dt: 0.1
  bin: 1.0
noise:
  start: 10.0
  intensity: 2.0
network:
  bias: 0.0
train:
  readout_look_ahead: 10.0
  wake_rate: 0.3
evaluation:
  episodes: 1
  noise: false

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.input_path,task.tolerance,neuron,train.episodes,seed}
