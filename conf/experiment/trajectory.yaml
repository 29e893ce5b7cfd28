# @package _global_
# Follow a path in time with the outputs' rates: task.path=FILE.
defaults:
  - /frozen_inputs
  - override /task: trajectory
  - override /neuron: lif

sim:
  dt: 0.2
  bin: 4.0
noise:
  start: 3.0
  intensity: 1.0
network:
  bias: 0.25
train:
  readout_look_ahead: 20.0
evaluation:
  episodes: 100

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.group_size,task.filter_tau,train.episodes,seed}
