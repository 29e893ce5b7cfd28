# @package _global_
# Working memory: does a test match the sample that was shown before a silent delay?
defaults:
  - /memory
  - override /task: match_to_sample

sim:
  response_start: ${spikerl.sum:${task.longest_delay},6}  # the two cues take 6 ms
