# @package _global_
# Classify images: task.path=FOLDER of IDX files, or FILE.npz.
defaults:
  - /hidden_layer
  - override /task: images
  - override /topology: feedforward

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.components,network.hidden,train.episodes,seed}
