# @package _global_
# Classify recorded spikes: task.path=FILE, and perhaps task.test_path=FILE.
defaults:
  - /in_time
  - override /task: spikes

network:
  input_delay: 0.0  # ms; they learn with learn=[weights,delays]

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.test_path,task.time_unit,learn,network.hidden,train.episodes,seed}
