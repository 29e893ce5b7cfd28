defaults:
  - _self_
  - /file_format

name: spike_trains
path: null  # a table of neuron, time_ms and perhaps pattern
input_path: null  # input spikes in the same form, in place of Poisson trains
outputs: null  # how many, if the last ones have no targets
distance_tau: 8.0  # ms, of the van Rossum distance
tolerance: 2.0  # ms within which a spike hits a target, in the F1 score
input_count: null  # frozen Poisson trains; null: from 300, more for longer targets
rate: 20.0  # theirs, in Hz
tau: 5.0  # ms in which an input spike's current decays
repeats: 16  # noisy episodes of a pattern, which are each other's baseline
in_time: true  # false: one reward for the whole episode
time_unit: null  # s, ms or us, for times that do not say theirs
