# @package _global_
# A circuit that remembers: slow synapses from the hidden neurons, and fast ones to the outputs.
defaults:
  - override /tuning: null

sim:
  dt: 0.1
  duration: ${spikerl.sum:${sim.response_start},4}
  trace: episode
noise:
  intensity: 0.1
populations:
  answer: {sign: signed, inputs: bias, noise: 0.1}
  memory: {size: 30, sign: signed, inputs: no_bias}
connections:
  slow: {source: memory, target: memory, synapse: {name: current, tau: 500, reversal: 10}, weight: 0.0}
  fast: {source: memory, target: answer}
network:
  output_noise: 0.3  # for a circuit that names it
  bias: 1.0
  input_scale: 1.0
  spread: 0.25
reward:
  clip: 0.3
optimizer:
  output_factor: 1.0  # whatever the circuit
  lr: 0.002
  betas: [0.9, 0.99]
  input_factor: 3.0
  fan_in: null
  decorrelation: 0.3
train:
  episodes: 80000
  batch_size: 128
  wake_rate: 0.1  # with more, the slow synapses drive the memory neurons without end
