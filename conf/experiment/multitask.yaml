# @package _global_
# Many of NeuroGym's tasks in one network: task.env=yang19, or a list of ids.
defaults:
  - neurogym_feedback

task:
  env: yang19
  patience: null
optimizer:
  lr: 0.0055
  output_factor: 1.2
train:
  episodes: null  # null: more for more tasks
  batch_size: 64
  stop_at: ${spikerl.if_null:${train.episodes},0.985}
