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
  legacy_coupling: false
  current_reversal: null
noise:
  intensity: 0.5
  tau: 0.0
  start: null
neuron:
  _target_: spikerl.NeuroMLCell
  path: cell.nml
  temperature: null
  cell: null
  hysteresis: 0.0
  document: <neuroml><ionChannelHH id="passive" conductance="10pS"/><ionChannelHH
    id="sodium" conductance="10pS" species="na"><gateHHrates id="m" instances="3"><forwardRate
    type="HHExpLinearRate" rate="1per_ms" midpoint="-40mV" scale="10mV"/><reverseRate
    type="HHExpRate" rate="4per_ms" midpoint="-65mV" scale="-18mV"/></gateHHrates><gateHHrates
    id="h" instances="1"><forwardRate type="HHExpRate" rate="0.07per_ms" midpoint="-65mV"
    scale="-20mV"/><reverseRate type="HHSigmoidRate" rate="1per_ms" midpoint="-35mV"
    scale="10mV"/></gateHHrates></ionChannelHH><ionChannelHH id="potassium" conductance="10pS"
    species="k"><gateHHrates id="n" instances="4"><forwardRate type="HHExpLinearRate"
    rate="0.1per_ms" midpoint="-55mV" scale="10mV"/><reverseRate type="HHExpRate"
    rate="0.125per_ms" midpoint="-65mV" scale="-80mV"/></gateHHrates></ionChannelHH><fixedFactorConcentrationModel
    id="p" ion="ca" restingConc="1e-4mM" decayConstant="3ms" rho="30mol_per_m_per_A_per_s"/><ionChannelHH
    id="kca"><gateHHtauInf id="z" instances="1"><timeCourse type="fixedTimeCourse"
    tau="1ms"/><steadyState type="bound"/></gateHHtauInf></ionChannelHH><ComponentType
    name="bound" extends="baseVoltageConcDepVariable"><Constant name="K" dimension="concentration"
    value="1e-3mM"/><Dynamics><DerivedVariable name="x" exposure="x" value="caConc
    / (caConc + K * 1.2^2^3)"/></Dynamics></ComponentType><cell id="axon"><morphology
    id="ball"><segment id="0" area="999.9729660178205"><proximal x="0" y="0" z="0"
    diameter="17.841"/><distal x="0" y="0" z="0" diameter="17.841"/></segment></morphology><biophysicalProperties
    id="physics"><membraneProperties><channelDensity id="na" ionChannel="sodium" condDensity="120mS_per_cm2"
    erev="50mV" ion="na"/><channelDensity id="k" ionChannel="potassium" condDensity="360S_per_m2"
    erev="-77mV" ion="k"/><channelDensity id="leak" ionChannel="passive" condDensity="3e-4S_per_cm2"
    erev="-0.054387V" ion="non_specific"/><spikeThresh value="-38mV"/><specificCapacitance
    value="1uF_per_cm2"/><initMembPotential value="-65mV"/><channelDensity id="cal"
    ionChannel="passive" condDensity="0.01mS_per_cm2" erev="100mV" ion="ca"/><channelDensity
    id="kca" ionChannel="kca" condDensity="0.3mS_per_cm2" erev="-80mV" ion="k"/></membraneProperties><intracellularProperties><species
    id="ca" ion="ca" concentrationModel="p" initialConcentration="1e-4mM" initialExtConcentration="2mM"/></intracellularProperties></biophysicalProperties></cell></neuroml>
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
  hidden: 3
  weights: null
  bias: null
  inhibitory: 0
  signed: false
  input_scale: 2.0
  coupling: 1.0
  even_inputs: true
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
  group_size: 1
reward:
  name: centred
  clip: null
  floor: null
  factor: null
  window: null
optimizer:
  method: adam
  lr: 0.01
  betas:
  - 0.7
  - 0.99
  input_factor: 4.0
  output_factor: 2.0
  fan_in: 19.0
  delay_factor: 1.0
  constant_factor: 0.5
  decorrelation: null
  joint: false
  forgetting: 0.0
  shrinkage: 0.0
  decorrelation_rank: null
  felt_voltage: 17.0
  mean_weight: null
  decay: 0.5
train:
  episodes: 320
  batch_size: 32
  wake_rate: 1.0
  gate: true
  keep_best: false
  rates: null
  stop_at: null
  look_ahead: null
  readout_look_ahead: null
  checkpoint_every: null
  log_every: null
evaluation:
  episodes: 8
  noise: true
  animate: false
  vector: null
