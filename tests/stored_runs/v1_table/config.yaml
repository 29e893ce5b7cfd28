# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: 1
compile: false
integrator: exponential
sim:
  dt: 0.1
  duration: 5.0
  trace: first_spike
noise:
  intensity: 0.1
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
  hidden: 29
  weights: null
  bias: 1.0
  inhibitory: 0
  signed: true
  input_scale: 0.5
  coupling: 1.0
topology:
  name: feedforward
  direct: false
  degree: null
  rewire: null
  path: null
task:
  name: table
  group_size: null
  path: /tmp/seeds.csv
  label: variety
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
  clip: 0.3
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.0005
  betas:
  - 0.9
  - 0.99
  input_factor: 12.0
  fan_in: 30.0
  decay: 0.7
train:
  episodes: 20480
  batch_size: 256
  wake_rate: 1.0
  checkpoint_every: null
  log_every: 5120
evaluation:
  episodes: 1000
  noise: false
