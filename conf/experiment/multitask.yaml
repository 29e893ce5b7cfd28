# @package _global_
# Many of NeuroGym's tasks in one network: task.env=yang19, or a list of ids.
defaults:
  - neurogym_feedback

task:
  env: yang19
  patience: null
train:
  episodes: null  # null: more for more tasks
  batch_size: 64
  stop_at: ${spikerl.if_null:${train.episodes},0.985}
  rates: [5.0, 45.0]  # fewer spikes are quicker to simulate
