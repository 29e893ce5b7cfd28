# @package _global_
# Target spike times from a table, with the default recipe: task.path=FILE.
defaults:
  - override /task: timing

network:
  hidden: 10
  bias: 0.0  # so that a row of zeros can learn to fire

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.targets,sim.duration,network.hidden,train.episodes,seed}
