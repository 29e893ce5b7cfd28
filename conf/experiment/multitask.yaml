# @package _global_
# Many of NeuroGym's tasks in one network: task.env=yang19, or a list of ids.
defaults:
  - /by_feedback

task:
  env: yang19
