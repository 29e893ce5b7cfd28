# @package _global_
# A task of NeuroGym, in real time: task.env=ID.
defaults:
  - /cognitive
  - override /task: neurogym

hydra:
  help:
    header: ${spikerl.main_keys:task.env,task.options,task.reward,neuron,circuit,network.hidden,train.episodes,train.stop_at,seed}
