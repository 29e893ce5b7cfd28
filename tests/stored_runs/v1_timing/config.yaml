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
  _target_: spikerl.LeakyIntegrateAndFire
  capacitance: 1.0
  g_leak: 0.1
  threshold: 20.0
  v_reset: 0.0
  refractory: 2.0
network:
  hidden: 10
  weights: null
  bias: 0.0
  inhibitory: 0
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
  name: timing
  group_size: null
  path: /tmp/xor_timing.csv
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
  episodes: 3200
  batch_size: 64
  wake_rate: 1.0
  checkpoint_every: null
  log_every: 800
evaluation:
  episodes: 40
  noise: true
