# @package _global_
# Classify the Yin-Yang data set by the first output to fire. Tuned on its validation split.
defaults:
  - /hidden_layer
  - override /task: yin_yang
  - override /topology: feedforward

noise:
  intensity: 0.05
network:
  hidden: 29
  spread: 0.05
optimizer:
  lr: 0.006
  input_factor: 5.0
  output_factor: 0.1
  decorrelation: 0.02  # with two inputs, the hidden neurons are nearly alike
train:
  episodes: 1600000
  batch_size: 512
