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
  duration: 130.0
  trace: episode
noise:
  intensity: 0.3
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
  hidden: 6
  weights: null
  bias: 1.5
  inhibitory: 0
  signed: true
  input_scale: 0.2
  coupling: 0.3
topology:
  name: full
  direct: null
  degree: null
  rewire: null
  path: null
task:
  name: phase_xor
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
  lr: 0.001
  betas:
  - 0.7
  - 0.99
  input_factor: 8.0
  fan_in: 19.0
  decay: 0.5
train:
  episodes: 1280
  batch_size: 64
  wake_rate: 0.0
  checkpoint_every: null
  log_every: 320
evaluation:
  episodes: 8
  noise: true
