# @package _global_
# Hold a cue against distractors, which the recurrent synapses have to learn.
defaults:
  - /cognitive
  - override /task: delayed_response
  - override /neuron: lif

sim:
  dt: ${spikerl.if_lif:${neuron._target_},2.0,0.1}
  bin: 50.0
network:
  input_scale: 0.2  # stronger distractors would wipe out what there is to improve on
  output_noise: 0.4
optimizer:
  lr: 0.006
  decorrelation: 0.2

hydra:
  help:
    header: ${spikerl.main_keys:task.cues,task.distractors,task.delay,network.hidden,train.episodes,optimizer.recurrence_factor,seed}
