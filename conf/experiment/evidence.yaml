# @package _global_
# Working memory: on which side were most of seven cues, shown before a silent delay?
defaults:
  - /memory
  - override /task: evidence

sim:
  response_start: ${spikerl.sum:${task.longest_delay},96}  # the cues take 96 ms
connections:
  slow: {target: answer}  # a sum needs no recurrence, which would only blur it
train:
  episodes: 40000
