defaults:
  - _self_
  - /file_format

name: trajectory
path: ???  # a table of time_ms, perhaps pattern, and a column for each dimension
ignore: null  # columns that are no dimensions, as [a,b]
group_size: 32  # outputs; each dimension has one group for up and one for down
filter_tau: 20.0  # ms, of the fixed filter that turns their spikes into rates
input_count: null  # frozen Poisson trains; null: from 300, more for longer targets
rate: 20.0  # theirs, in Hz
tau: 5.0  # ms in which an input spike's current decays
repeats: 16  # noisy episodes of a pattern, which are each other's baseline
in_time: true  # false: one reward for the whole episode
time_unit: null  # s, ms or us, for times that do not say theirs
