# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: 1
compile: false
integrator: exponential
sim:
  dt: 0.08
  duration: 5.0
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
  hidden: 14
  weights: null
  bias: 1.0
  inhibitory: 0
  signed: true
  input_scale: 0.3
  coupling: 0.5
topology:
  name: feedforward
  direct: true
  degree: null
  rewire: null
  path: null
task:
  name: control
  group_size: null
  path: null
  label: null
  targets: null
  ignore: null
  decimal: null
  env: CartPole-v1
  discount: 0.95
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
  lr: 0.002
  betas:
  - 0.7
  - 0.99
  input_factor: 8.0
  fan_in: 19.0
  decay: 0.5
train:
  episodes: 64000
  batch_size: 128
  wake_rate: 1.0
  checkpoint_every: null
  log_every: 16000
evaluation:
  episodes: 4
  noise: false
