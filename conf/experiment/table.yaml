# @package _global_
# Predict a table's column, a class or a quantity: task.path=FILE task.label=COLUMN.
defaults:
  - /hidden_layer
  - override /task: table
  - override /topology: feedforward

network:
  spread: 0.05
optimizer:
  shrinkage: null  # null: more, the fewer rows there are

hydra:
  help:
    header: ${spikerl.main_keys:task.path,task.label,task.ignore,task.test_path,task.class_weights,network.hidden,train.episodes,seed}
