# @package _global_
# Act in a Gymnasium environment: task.env=ID. An episode is one decision.
defaults:
  - override /task: control
  - override /topology: feedforward
  - override /tuning: null

sim:
  dt: 0.1
  duration: 4.0
noise:
  intensity: 0.1
topology:
  direct: true
network:
  hidden: 28
  bias: 0.5
  signed: true
  input_scale: 0.7
  coupling: 1.0
  spread: 0.1
  output_noise: 0.1
  output_inputs: bias
reward:
  clip: 10.0
optimizer:
  lr: null  # these three nulls leave the choice to the task
  betas: [0.9, 0.99]
  input_factor: 8.0
  output_factor: 0.1
  decorrelation: 0.3
  fan_in: 30
  decay: 0.5
train:
  episodes: null
  batch_size: null
  keep_best: true
evaluation:
  episodes: 100  # games
  noise: false

hydra:
  help:
    header: ${spikerl.main_keys:task.env,task.rule,task.steps,network.hidden,evaluation.animate,seed}
