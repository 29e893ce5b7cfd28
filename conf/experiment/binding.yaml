# @package _global_
# One cell with dendrites fires for A1+B1 and A2+B2, but not for A1+B2 or A2+B1.
# neuron=swc neuron.path=FILE takes a reconstructed cell, and neuron=cortical is the point control.
defaults:
  - override /task: binding
  - override /neuron: thin_branches
  - override /synapse: nmda
  - override /tuning: null

populations:
  cell: {inputs: none}
  features: {size: 4, neuron: cortical, noise: 0, inputs: no_bias, input_scale: 0}
connections:
  # Each feature has a synapse in every compartment of the dendrites' last branches.
  synapses: {source: features, target: cell, site: tips, contacts: null, weight: [0.0, 0.5]}
synapse:
  magnesium: 2.0
sim:
  dt: 0.1
  duration: 100.0
noise:
  intensity: 4.0
network:
  bias: null
  current_scale: 1.0  # its weights and noise are the dendrites' own
optimizer:
  lr: 0.05
  fan_in: null
train:
  episodes: 160000
  stop_at: 0.985
  batch_size: 64
  wake_rate: 2.0

hydra:
  help:
    header: ${spikerl.main_keys:neuron,train.episodes,seed}
