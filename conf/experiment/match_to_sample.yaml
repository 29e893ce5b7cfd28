# @package _global_
# Working memory: does a test match the sample that was shown before a silent delay?
defaults:
  - /memory
  - override /task: match_to_sample

sim:
  response_start: ${spikerl.sum:${task.longest_delay},6}  # the two cues take 6 ms

hydra:
  help:
    header: ${spikerl.main_keys:task.shortest_delay,task.longest_delay,connections.slow.synapse.tau,populations.memory.size,train.episodes,seed}
