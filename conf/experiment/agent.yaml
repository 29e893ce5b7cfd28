# @package _global_
# Act in a world, remember, and learn from its reward alone: task.env=NAME.
defaults:
  - override /task: agent
  - override /neuron: cortical
  - override /circuit: signed
  - override /reward: critic
  - override /tuning: null

sim:
  dt: ${spikerl.if_lif:${neuron._target_},1.0,${spikerl.if_cortical:${neuron._target_},0.2,0.1}}
  damped: ${spikerl.if_cortical:${neuron._target_},true,false}
  duration: null  # as task.episode_steps says
  trace: episode
  current_reversal: -90.0
noise:
  intensity: 0.3
network:
  even_inputs: true
  bias: 0.2
  input_scale: null  # null: weak if the world has cues to hold, and otherwise strong
  output_noise: 1.0
  spread: null  # null: strong recurrence if the world has cues, and otherwise weak
optimizer:
  method: natural
  lr: null  # null: 0.06 uA/cm^2, and more with over 16 steps in an episode
  output_factor: 1.0
  hidden_factor: 0.0
  betas: [0.5, 0.9]
  joint: true
  decorrelation: 0.015
  forgetting: null  # null: more where the network should wait
  decay: 0.5
train:
  episodes: null  # null: as task.steps says
  batch_size: null  # worlds; null: 32
  keep_best: true
evaluation:
  episodes: 256  # games

hydra:
  help:
    header: ${spikerl.main_keys:task.env,task.step,task.steps,task.hide_velocities,neuron,network.hidden,seed}
