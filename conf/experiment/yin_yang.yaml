# @package _global_
# Classify the Yin-Yang data set by the first output to fire. Tuned on its validation split.
defaults:
  - /hidden_layer
  - override /task: yin_yang
  - override /topology: feedforward

network:
  hidden: 29
train:
  episodes: 2000000
  batch_size: 512
