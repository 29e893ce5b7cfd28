# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: 1
compile: false
integrator: exponential
sim:
  dt: 0.04
  duration: 10.0
  trace: first_spike
noise:
  intensity: 1.0
neuron:
  _target_: spikerl.HodgkinHuxley
  capacitance: 1.0
  g_na: 120.0
  g_k: 36.0
  g_leak: 0.3
  v_na: 115.0
  v_k: -12.0
  v_leak: 10.613
network:
  hidden: 8
  weights: null
  bias: null
  inhibitory: 3
  signed: false
  input_scale: 2.0
  coupling: 2.5
topology:
  name: full
  direct: null
  degree: null
  rewire: null
  path: null
task:
  name: order_xor
  group_size: 5
  path: null
  label: null
  targets: null
  ignore: null
  decimal: null
  env: null
  discount: null
  reward: null
  inputs: null
  outputs: null
  spikes: null
reward:
  name: centred
  clip: null
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.01
  betas:
  - 0.7
  - 0.99
  input_factor: 6.0
  fan_in: 19.0
  decay: 0.5
train:
  episodes: 6400
  batch_size: 64
  wake_rate: 1.0
  checkpoint_every: null
  log_every: 1600
evaluation:
  episodes: 40
  noise: true
