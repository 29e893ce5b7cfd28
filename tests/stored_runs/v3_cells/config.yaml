# Written by spikerl, as a record: editing it changes no run.
seed: 0
engine: auto
device: cpu
dtype: float32
threads: null
compile: false
integrator: exponential
sim:
  dt: 0.04
  duration: 10.0
  trace: first_spike
  response_start: 0.0
  bin: null
  legacy: false
  legacy_cells: false
noise:
  intensity: 0.5
  tau: 0.0
  start: null
neuron:
  _target_: spikerl.NeuroMLCell
  path: examples/squid.cell.nml
  temperature: null
  cell: null
  document: <neuroml><ionChannelHH id="passive" conductance="10pS"/><ionChannelHH
    id="sodium" conductance="10pS" species="na"><gateHHrates id="m" instances="3"><forwardRate
    type="HHExpLinearRate" rate="1per_ms" midpoint="-40mV" scale="10mV"/><reverseRate
    type="HHExpRate" rate="4per_ms" midpoint="-65mV" scale="-18mV"/></gateHHrates><gateHHrates
    id="h" instances="1"><forwardRate type="HHExpRate" rate="0.07per_ms" midpoint="-65mV"
    scale="-20mV"/><reverseRate type="HHSigmoidRate" rate="1per_ms" midpoint="-35mV"
    scale="10mV"/></gateHHrates></ionChannelHH><ionChannelHH id="potassium" conductance="10pS"
    species="k"><gateHHrates id="n" instances="4"><forwardRate type="HHExpLinearRate"
    rate="0.1per_ms" midpoint="-55mV" scale="10mV"/><reverseRate type="HHExpRate"
    rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/></gateHHrates></ionChannelHH><cell
    id="axon"><morphology id="ball"><segment id="0" area="999.9729660178205"><proximal
    x="0" y="0" z="0" diameter="17.841"/><distal x="0" y="0" z="0" diameter="17.841"/></segment></morphology><biophysicalProperties
    id="physics"><membraneProperties><channelDensity id="na" ionChannel="sodium" condDensity="120mS_per_cm2"
    erev="50mV" ion="na"/><channelDensity id="k" ionChannel="potassium" condDensity="360S_per_m2"
    erev="-77mV" ion="k"/><channelDensity id="leak" ionChannel="passive" condDensity="3e-4S_per_cm2"
    erev="-0.054387V" ion="non_specific"/><spikeThresh value="-38mV"/><specificCapacitance
    value="1uF_per_cm2"/><initMembPotential value="-65mV"/></membraneProperties></biophysicalProperties></cell></neuroml>
synapse:
  _target_: spikerl.KineticSynapse
  tau: 5.555555555555555
  binding: 0.94
  release: 1.5
  reversal: 70.0
  inhibitory_reversal: -10.0
populations:
  out: {}
  basket:
    size: 3
    neuron: wang_buzsaki
    sign: inhibitory
    constants:
      g_na:
      - 30
      - 40
    initial:
      v:
      - -70
      - -60
connections:
  gap:
    source: basket
    target: basket
    synapse: gap
  slow:
    source: out
    target: basket
    synapse: nmda
  back:
    source: basket
    target: out
stimuli:
  background:
    neurons: basket
    rate: 1000
    weight: 0.01
learn:
- weights
- neuron.g_k
bounds: {}
network:
  hidden: 5
  weights: null
  bias: null
  inhibitory: 0
  signed: false
  input_scale: 2.0
  coupling: 1.0
  spread: 0.0
  output_noise: 0.3
  output_inputs: all
  delay: 0.0
  input_delay: null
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
  input_factor: 8.0
  output_factor: 1.0
  fan_in: 19.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: null
  joint: false
  forgetting: 0.0
  decay: 0.5
train:
  episodes: 256
  batch_size: 32
  wake_rate: 1.0
  gate: true
  keep_best: false
  look_ahead: null
  readout_look_ahead: null
  checkpoint_every: null
  log_every: null
evaluation:
  episodes: 8
  noise: true
  animate: false
