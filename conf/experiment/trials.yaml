# @package _global_
# Your own trials, in real time: task.path=FILE.npz task.step=MS.
defaults:
  - /cognitive
  - override /task: trials

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.step,task.reward,neuron,circuit,network.hidden,train.episodes,train.stop_at,seed}
