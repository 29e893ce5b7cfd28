# @package _global_
# For one of NeuroGym's harder tasks: task.env=ID.
defaults:
  - /by_feedback

task:
  patience: 300.0
optimizer:
  # Feedback gives no credit through the recurrence. At the full rate, that can drift until a
  # graded memory is lost; at a lower one, fine categories are learned less well.
  recurrence_factor: 0.45
train:
  episodes: 128000
  stop_at: 0.99
