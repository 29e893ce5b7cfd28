# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: null
compile: false
integrator: exponential
sim:
  dt: 0.1
  duration: 7.0
  trace: first_spike
  response_start: 4.0
  bin: null
  legacy: false
  legacy_cells: false
  current_reversal: null
noise:
  intensity: 0.3
  tau: 0.0
  start: null
neuron:
  _target_: spikerl.HodgkinHuxley
  capacitance: 1.0
  g_na: 120.0
  g_k: 36.0
  g_leak: 0.3
  v_na: 115.0
  v_k: -12.0
  v_leak: 10.613
synapse:
  _target_: spikerl.KineticSynapse
  tau: 5.555555555555555
  binding: 0.94
  release: 1.5
  reversal: 70.0
  inhibitory_reversal: -10.0
populations: {}
connections: {}
stimuli: {}
learn:
- weights
bounds: {}
network:
  hidden: 8
  weights: null
  bias: 0.5
  inhibitory: 0
  signed: true
  input_scale: 1.0
  coupling: 0.5
  even_inputs: false
  spread: 0.05
  output_noise: 0.04
  output_inputs: bias
  delay: 0.0
  input_delay: null
topology:
  name: full
  direct: null
  degree: null
  rewire: null
  path: null
task:
  name: series
  path: /tmp/stored/series/data.npz
  sample: sample
  time: time
  label: label
  whitening: 0.25
  jitter: 0.5
  warp: 0.08
  validation: 0.1
  test: 0.15
  repeats: 8
  least_priority: 0.03
  shared_priority: 10.0
  cut_after: 0.5
reward:
  name: centred
  clip: 0.3
  floor: null
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.001
  betas:
  - 0.9
  - 0.99
  input_factor: 7.0
  output_factor: 1.0
  fan_in: 150.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: 0.3
  joint: false
  forgetting: 0.0
  shrinkage: 0.0
  felt_voltage: 17.0
  mean_weight: null
  decay: 0.0
train:
  episodes: 256
  batch_size: 32
  wake_rate: 1.0
  gate: true
  keep_best: true
  rates: null
  stop_at: null
  look_ahead: null
  readout_look_ahead: null
  checkpoint_every: null
  log_every: 100000
evaluation:
  episodes: 4
  noise: false
  animate: false
  vector: null
