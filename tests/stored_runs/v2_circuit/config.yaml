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
  response_start: 0.5
noise:
  intensity: 1.0
  tau: 0.2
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
populations:
  readout: {}
  pyramidal:
    size: 12
  basket:
    size: 4
    neuron:
      name: lif
      g_leak: 0.2
      refractory: 1.0
    sign: inhibitory
    noise: 0.5
    inputs: none
connections:
  fast:
    source:
    - pyramidal
    - readout
    target: readout
    synapse:
      name: exponential
      tau: 3
  slow:
    source: pyramidal
    target: readout
    synapse:
      name: exponential
      tau: 100
    weight: 0.002
  recruit:
    source: pyramidal
    target: basket
    topology:
      name: random
      degree: 6
    weight:
    - 0.05
    - 0.15
    frozen: true
  inhibit:
    source: basket
    target:
    - pyramidal
    - readout
    delay:
    - 0.3
    - 0.8
learn:
- weights
- delays
- neuron.g_k
bounds: {}
network:
  hidden: 5
  weights: null
  bias: null
  inhibitory: 0
  signed: false
  input_scale: 2.0
  coupling: 2.5
  delay: 0.0
topology:
  name: full
  direct: null
  degree: null
  rewire: null
  path: null
task:
  name: order_xor
  group_size: 5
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
  delay_factor: 1.0
  constant_factor: 0.5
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
