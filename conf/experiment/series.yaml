# @package _global_
# Classify time series: task.path=FILE, and perhaps task.test_path=FILE.
defaults:
  - /in_time
  - override /task: series
