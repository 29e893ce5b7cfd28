# The base of every recipe; tuning/order_xor.yaml makes it the default one.
# Types and limits are in spikerl/config/schema.py.
defaults:
  - spikerl_schema
  - _self_
  - tuning: order_xor
  - task: order_xor
  - neuron: hh
  - synapse: kinetic
  - integrator: exponential
  - topology: full
  - reward: centred
  - plasticity: noise
  - circuit: null
  - experiment: null
  - override hydra/job_logging: spikerl

seed: 0
engine: auto  # auto, torch, fused or cuda
device: ${spikerl.device_for:${engine}}  # cuda for engine=cuda, and otherwise cpu; or cuda:N
dtype: float32  # or float64, on the torch engine
threads: null  # null: all allowed cores
compile: false  # train through torch.compile, on the torch engine
learn: [weights]  # also delays, and constants such as neuron.g_k

sim:
  duration: 10.0  # ms; sim.dt comes with the integrator
  trace: first_spike  # where a neuron's eligibility ends: first_spike or episode
  response_start: 0.0  # ms for which the outputs stay at rest
  bin: null  # ms: keep the eligibility in bins, for long episodes and rewards in time
  current_reversal: null  # absolute mV at which currents that inhibit in sum reverse
  damped: false  # true: spikes do not overshoot at a long dt
  legacy: false  # true: resets snap to the step, and reversals count from 0 mV
  legacy_cells: false  # true: your own cell inherits the squid axon's threshold and hysteresis
  legacy_coupling: false  # true: pools are first order, and have not settled at rest

noise:
  intensity: 0.5  # D, in (uA/cm^2)^2 ms
  tau: 0.0  # ms of correlation; 0 is white
  start: null  # D at the start of training, from which it falls to the intensity

network:
  hidden: 5
  weights: null  # an .npz file to start from; its shape sets the hidden count
  bias: null  # the starting weight of a constant input; null for none
  inhibitory: 0  # how many hidden neurons have negative weights
  signed: false  # let recurrent weights take either sign
  input_scale: 2.0  # input weights start from U[-scale, scale]
  even_inputs: false  # true: the hidden neurons' point evenly in all directions
  coupling: 1.0  # recurrent weights start from U[coupling/2, coupling] / N
  spread: 0.0  # signed weights also get N(0, spread^2 / fan-in)
  output_noise: 1.0  # the outputs' noise intensity, as a multiple of noise.intensity
  output_inputs: all  # which inputs reach the outputs: all, bias, none, or zero (all, from 0)
  delay: 0.0  # ms, or [low, high]: the starting delay of every synapse
  input_delay: null  # the same, where the inputs are spikes
  # A factor on all of a recipe's currents. null: for a neuron with dendrites, how many times more it
  # needs than its soma alone; otherwise 1.
  current_scale: null

optimizer:
  method: adam  # or ascent; or natural, with joint
  lr: null  # null: 0.01, more as a null batch_size grows, and less with over 20 outputs
  betas: [0.7, 0.99]
  input_factor: 4.0  # the input weights' rate is lr times this
  output_factor: 1.0  # and that of the outputs' input weights times this too
  hidden_factor: 1.0  # on the rate of all weights onto hidden neurons; 0 freezes them
  recurrence_factor: 1.0  # a further one for those from hidden neurons
  output_pool: 1  # so many outputs in a row share their updates
  fan_in: 19  # the recurrent rate falls with more synapses per neuron than this
  delay_factor: 1.0  # the delays' rate, in ms, is lr times this
  constant_factor: 0.5  # a constant's rate is lr times this times its starting size
  decorrelation: null  # filter updates by presynaptic correlations; 0.3 is usual
  decorrelation_rank: null  # of many sources' patterns, how many are evened out; null: all
  joint: false  # with sim.bin: one decorrelation over inputs, bias and synapses
  forgetting: 0.0  # the share by which weights fall back to their start in each update
  shrinkage: 0.0  # how fast the weights of an input that earns no reward fade
  felt_voltage: 17.0  # with joint: the mV from rest at which a conductance counts as a current
  mean_weight: null  # with joint: the most that a cell's weights of fixed sign may average
  decay: 0.5  # the rate falls to zero over this last share of the run

train:
  episodes: 50000
  batch_size: null  # null: from 32 in a short run to 128 in a long one
  wake_rate: 1.0  # the push on silent outputs, in learning rates
  gate: false  # true: only neurons that fired in time learn from a sample
  shuffle_rewards: false  # true: a control, in which episodes get each other's rewards
  stop_at: null  # end early once unchanged weights get this share of 768 episodes right
  keep_best: false  # end with the weights that did best on the task's validation
  rates: null  # [low, high] in Hz, towards which each bias is nudged
  output_rates: null  # the same for the outputs alone; null: as rates
  look_ahead: null  # ms within which later bins' rewards count; null: to the episode's end
  readout_look_ahead: null  # the same for neurons without outgoing synapses
  checkpoint_every: null  # episodes; null: a tenth of the run
  log_every: null  # episodes; null: a hundredth of the run
  start_from: null  # a run, or a list of them, of whose weights it takes all that fit
  snapshots: null  # keep the network at so many times, from before the first step to after the last

evaluation:
  episodes: 1000
  noise: true  # false: evaluate with the noise off
  animate: false  # film a game, or how spike trains were learned
  vector: null  # svg or pdf: write each figure in that format too
  group_by: null  # a cognitive task's figures: a condition, or a list of them; null: the answer
  neurons: null  # their numbers, or a population; null: the hidden ones
  align: null  # the period at whose start their time is 0; null: from the trial's start
  lesions: null  # for the evaluate command: shares of the neurons to silence, as [0.1,0.3,0.6]
  lesion_neurons: null  # of which; null: the hidden ones
  lesion_during: null  # in which period; null: throughout

hydra:
  help:
    header: ${spikerl.main_keys:task,neuron,network.hidden,noise.intensity,train.episodes,seed}
  run:
    dir: outputs/${new_folder:}
  sweep:
    dir: outputs/${new_folder:}-sweep
    subdir: ${job_folder:${hydra.job.num}}
  # spikerl writes .hydra/ itself, once it knows that the folder holds no other run.
  output_subdir: null
  callbacks:
    sweep_end:
      _target_: spikerl.cli.sweeps.SweepEnd
