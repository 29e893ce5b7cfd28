# @package _global_
# Trials in real time: recurrent cells with fast and slow synapses, and a reward for each bin.
defaults:
  - override /neuron: cortical
  - override /circuit: signed
  - override /tuning: null

sim:
  dt: ${spikerl.if_lif:${neuron._target_},1.0,0.1}
  duration: null  # each batch lasts as long as its longest trial
  bin: 10.0
  trace: episode
  current_reversal: -90.0
noise:
  intensity: 1.0
network:
  even_inputs: true
  bias: 0.2
  input_scale: 0.35
  output_noise: null  # null: as the kind of reward needs
reward:
  floor: 0.005
optimizer:
  betas: [0.7, 0.999]
  joint: true
  decorrelation: 0.02
  decay: 0.6
train:
  episodes: null
  stop_at: ${spikerl.if_null:${train.episodes},0.985}
  readout_look_ahead: 60.0
  rates: [5.0, 45.0]
evaluation:
  episodes: 512
