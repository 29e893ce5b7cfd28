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
  duration: 70.0
  trace: episode
  response_start: 0.0
  bin: 1.0
  legacy: false
  legacy_cells: false
  current_reversal: null
noise:
  intensity: 2.0
  tau: 0.0
  start: 10.0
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
  hidden: 0
  weights: null
  bias: 0.0
  inhibitory: 0
  signed: false
  input_scale: 0.0
  coupling: 1.0
  even_inputs: true
  spread: 0.0
  output_noise: 1.0
  output_inputs: all
  delay: 0.0
  input_delay: null
topology:
  name: feedforward
  direct: true
  degree: null
  rewire: null
  path: null
task:
  name: spike_trains
  path: /tmp/mk/targets.csv
  distance_tau: 8.0
  tolerance: 2.0
  input_count: 20
  rate: 20.0
  tau: 5.0
  repeats: 16
  in_time: true
reward:
  name: centred
  clip: null
  floor: null
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.3795
  betas:
  - 0.7
  - 0.99
  input_factor: 4.0
  output_factor: 1.0
  fan_in: 19.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: 0.3
  joint: true
  forgetting: 0.0
  shrinkage: 0.0
  felt_voltage: 17.0
  mean_weight: null
  decay: 0.0
train:
  episodes: 160
  batch_size: 16
  wake_rate: 0.3
  gate: false
  keep_best: false
  rates: null
  stop_at: null
  look_ahead: null
  readout_look_ahead: 10.0
  checkpoint_every: null
  log_every: null
evaluation:
  episodes: 8
  noise: false
  animate: false
  vector: null
