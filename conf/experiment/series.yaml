# @package _global_
# Classify time series: task.path=FILE, and perhaps task.test_path=FILE.
defaults:
  - /in_time
  - override /task: series

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.test_path,task.label,network.hidden,train.episodes,seed}
