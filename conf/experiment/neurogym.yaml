# @package _global_
# A task of NeuroGym, in real time: task.env=ID.
defaults:
  - /cognitive
  - override /task: neurogym
