# @package _global_
# NeuroGym's trials, where hidden cells learn from the outputs' noise.
defaults:
  - cognitive
  - override /task: neurogym
  - override /neuron: lif
  - override /circuit: slow
  - override /plasticity: feedback  # a hidden cell's own noise would take too many trials

task:
  repeats: 2  # other trials teach more than other noise does
  end_apart: true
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
  lr: 0.0055
  output_factor: 1.2
  output_pool: 4  # those of one action
  decay: 0.8
train:
  batch_size: 64
  output_rates: [40.0, 130.0]  # a silent output could tell the hidden cells nothing
  readout_look_ahead: 40.0

hydra:
  help:
    header: ${spikerl.main_keys:task.env,task.options,network.hidden,train.episodes,seed}
