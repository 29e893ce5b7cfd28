defaults:
  - _self_
  - /file_format

name: table
path: ???
label: ???  # the column to predict: its name, or its position from 1, or -1 for the last
ignore: null  # columns to leave out, as [a,b]
keep: null  # columns to use although they look like ids, dates or free text
kind: null  # classes or quantity; null: as the label's values show
test_path: null  # a table of test rows, in place of a share of this one
validation: 0.1  # shares of the rows
test: 0.15
whitening: 0.25  # principal components are divided by their variance to this power, or less
jitter: 5.0  # scales the noise on training inputs, which grows with columns per row
jitter_knee: 0.6  # standard deviations, below which that noise falls off faster
repeats: 8  # noisy episodes of each drawn sample
least_priority: 0.01  # a sample is drawn in proportion to its last loss, from this up to 1
shared_priority: 10.0  # times the squared mean priority, added to each
class_weights: null  # balanced, or {NAME: WEIGHT}
cut_after: 0.5  # ms after the right output's spike at which a training episode ends
