# @package _global_
# Working memory: on which side were most of seven cues, shown before a silent delay?
defaults:
  - /memory
  - override /task: evidence

sim:
  response_start: ${spikerl.sum:${task.longest_delay},96}  # the cues take 96 ms
connections:
  slow: {target: answer}  # a sum needs no recurrence, which would only blur it
network:
  spread: 0.0  # seven cues through random slow synapses can silence the outputs from the start
train:
  episodes: 40000
  wake_rate: 1.0  # no slow synapse reaches a memory neuron here

hydra:
  help:
    header: ${spikerl.main_keys:task.shortest_delay,task.longest_delay,connections.slow.synapse.tau,populations.memory.size,train.episodes,seed}
