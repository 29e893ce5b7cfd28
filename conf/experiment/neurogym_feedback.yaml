# @package _global_
# For NeuroGym's harder tasks: task.env=ID.
defaults:
  - /cognitive
  - override /task: neurogym
  - override /neuron: lif
  - override /circuit: slow
  - override /plasticity: feedback  # a hidden cell's own noise would take too many trials

task:
  repeats: 2  # other trials teach more than other noise does
  patience: 300.0
sim:
  dt: ${spikerl.if_lif:${neuron._target_},2.0,0.1}
  bin: 50.0
noise:
  start: 1.6
  intensity: 0.12
network:
  input_scale: 0.2
  output_noise: 16.0  # all cells learn from this noise, so it must stand out in the reward
reward:
  floor: 0.05
optimizer:
  lr: 0.0035
  output_factor: 1.5
  output_pool: 4  # those of one action
  decay: 0.8
train:
  episodes: 64000
  batch_size: 32
  stop_at: 0.99
  output_rates: [40.0, 130.0]  # a silent output could tell the hidden cells nothing
  readout_look_ahead: 40.0

hydra:
  help:
    header: ${spikerl.main_keys:task.env,task.options,circuit,network.hidden,train.episodes,seed}
