# @package _global_
# Your own trials, in real time: task.path=FILE.npz task.step=MS.
defaults:
  - /cognitive
  - override /task: trials
