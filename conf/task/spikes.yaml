defaults:
  - _self_
  - /file_format

name: spikes
path: null  # a table of sample, channel, time_ms and label; a Heidelberg .h5; an .nwb; or a Phy folder
test_path: null  # test samples, in place of a share of these
trials_path: null  # a Phy folder's table of trials, unless that is trials.csv in it
label: label  # a column of the table, or of the NWB file's trials
time_unit: null  # s, ms or us, for times that do not say theirs
tau: 0.5  # the input synapses' decay, in the network's ms
jitter: 0.03  # noise on the times of training spikes, in the network's ms
validation: 0.1  # shares of the samples
test: 0.15
repeats: 8  # noisy episodes of each drawn sample
least_priority: 0.03  # a sample is drawn in proportion to its last loss, from this up to 1
shared_priority: 10.0  # times the squared mean priority, added to each
class_weights: null  # balanced, or {NAME: WEIGHT}
cut_after: 0.5  # ms after the right output's spike at which a training episode ends
