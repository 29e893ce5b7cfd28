# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: null
compile: false
integrator: exponential
sim:
  dt: 0.2
  duration: 100.0
  trace: episode
  response_start: 0.0
  bin: null
  legacy: false
  legacy_cells: false
  current_reversal: null
noise:
  intensity: 3.0
  tau: 0.0
  start: null
neuron:
  _target_: spikerl.LeakyIntegrateAndFire
  capacitance: 1.0
  g_leak: 0.1
  threshold: 20.0
  v_reset: 0.0
  refractory: 2.0
synapse:
  _target_: spikerl.CurrentSynapse
  tau: 5.0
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
  bias: 0.13
  inhibitory: 0
  signed: true
  input_scale: 0.0
  coupling: 0.0
  even_inputs: false
  spread: 0.01
  output_noise: 1.0
  output_inputs: all
  delay: 0.0
  input_delay: null
topology:
  name: random
  direct: null
  degree: 2
  rewire: null
  path: null
task:
  name: conditioning
  cells: 4
  neurons:
  - 0
  - 1
  baseline: 1
  phase: 4
  delay: 500.0
  memory: 700.0
reward:
  name: running
  clip: null
  floor: null
  factor: null
  window: 100
optimizer:
  method: adam
  lr: 2.0e-05
  betas:
  - 0.0
  - 0.999
  input_factor: 12.0
  output_factor: 1.0
  fan_in: 19.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: null
  joint: false
  forgetting: 0.0005
  shrinkage: 0.0
  felt_voltage: 17.0
  mean_weight: null
  decay: 0.0
train:
  episodes: 40
  batch_size: 1
  wake_rate: 1.0
  gate: false
  keep_best: false
  rates: null
  stop_at: null
  look_ahead: null
  readout_look_ahead: null
  checkpoint_every: null
  log_every: 100000
evaluation:
  episodes: 4
  noise: true
  animate: false
  vector: null
