# @package _global_
# Trials in real time: recurrent cells with fast and slow synapses, and a reward for each bin.
defaults:
  - override /neuron: cortical
  - override /circuit: signed

sim:
  dt: ${spikerl.if_lif:${neuron._target_},0.5,0.1}
  duration: null  # each batch lasts as long as its longest trial
  bin: 10.0
  trace: episode
  current_reversal: -90.0
noise:
  intensity: ${spikerl.if_lif:${neuron._target_},3.0,1.0}
network:
  bias: 0.2
  input_scale: 0.35
reward:
  floor: 0.03
optimizer:
  betas: [0.7, 0.999]
  lr: ${spikerl.if_lif:${neuron._target_},0.025,0.015}
  joint: true
  decorrelation: 0.02
  decay: 0.3
train:
  episodes: null
  stop_at: ${spikerl.if_null:${train.episodes},0.99}
  gate: false
  readout_look_ahead: 40.0
  rates: [5.0, 45.0]
evaluation:
  episodes: 512
