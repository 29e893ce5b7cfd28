defaults:
  - _self_
  - /file_format

name: series
path: null  # a UCR .tsv, .ts or .arff, a long table, or an .npz or .mat with x [samples, time, channels] and y
test_path: null  # test samples, in place of a share of these
sample: sample  # these three name the columns of a long table
time: time
label: label
kind: null  # classes or quantity; null is for the labels to show
channels_first: null  # true: arrays are [samples, channels, time]
ignore: null  # its columns that are no channels, as [a,b]
whitening: 0.25  # the inputs' principal components are divided by their variance to this power
jitter: 0.5  # smooth noise on training inputs, relative to their size
warp: 0.08  # the share of its length by which a training series is moved and bent in time
validation: 0.1  # shares of the samples
test: 0.15
repeats: 8  # noisy episodes of each drawn sample
least_priority: 0.03  # a sample is drawn in proportion to its last loss, from this up to 1
shared_priority: 10.0  # times the squared mean priority, added to each
class_weights: null  # balanced, or {NAME: WEIGHT}
cut_after: 0.5  # ms after the right output's spike at which a training episode ends
