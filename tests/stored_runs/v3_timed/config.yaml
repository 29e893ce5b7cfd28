# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: null
compile: false
integrator: exponential
sim:
  dt: 1.0
  duration: 6160
  trace: episode
  response_start: 0.0
  bin: 10.0
  legacy: false
  legacy_cells: false
  current_reversal: -90.0
noise:
  intensity: 1.0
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
  _target_: spikerl.KineticSynapse
  tau: 5.555555555555555
  binding: 0.94
  release: 1.5
  reversal: 70.0
  inhibitory_reversal: -10.0
populations: {}
connections:
  fast:
    source: hidden
    target: hidden
    synapse:
      name: current
      tau: 20
      reversal: 100
    weight: 0
    filled: 0.25
  slow:
    source: hidden
    target: hidden
    synapse:
      name: current
      tau: 200
      reversal: 10
    weight: 0
    reciprocal: true
  fast_out:
    source: hidden
    target: output
    synapse:
      name: current
      tau: 20
      reversal: 100
    filled: 0
  slow_out:
    source: hidden
    target: output
    synapse:
      name: current
      tau: 200
      reversal: 10
    filled: 0
stimuli: {}
learn:
- weights
bounds: {}
network:
  hidden: 4
  weights: null
  bias: 0.2
  inhibitory: 0
  signed: true
  input_scale: 0.35
  coupling: 1.0
  even_inputs: true
  spread: 0.018
  output_noise: 0.2
  output_inputs: zero
  delay: 0.0
  input_delay: null
topology:
  name: full
  direct: null
  degree: null
  rewire: null
  path: null
task:
  name: neurogym
  env: OneTwoThreeGo
  reward: graded
reward:
  name: centred
  clip: null
  floor: 0.005
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.009
  betas:
  - 0.7
  - 0.999
  input_factor: 4.0
  output_factor: 2.0
  fan_in: 19.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: 0.02
  joint: true
  forgetting: 0.0
  shrinkage: 0.0
  felt_voltage: 17.0
  mean_weight: null
  decay: 0.0
train:
  episodes: 32
  batch_size: 16
  wake_rate: 1.0
  gate: false
  keep_best: false
  rates:
  - 5.0
  - 45.0
  stop_at: null
  look_ahead: null
  readout_look_ahead: 60.0
  checkpoint_every: null
  log_every: null
evaluation:
  episodes: 8
  noise: true
  animate: false
  vector: null
