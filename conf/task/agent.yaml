name: agent
env: bandit  # or arm, maze, an id of Gymnasium or NeuroGym, or FILE.py:function
env_kwargs: null  # its arguments, as {name: value}
step: null  # ms of network time for each step of the world; null: the world's own
steps: null  # of training; null: 20,000 s of the world's time, from 100,000 to most_steps
episode_steps: null  # of each world between two updates; null: about 1.6 s
exploration: null  # uA/cm^2 of noise that a pool shares; null: 0.3, or 0.6 if rewards are rare
hide_velocities: false
strict_fixation: false  # in NeuroGym's tasks, any break of fixation ends the trial
memory: true  # false: the network is put at rest before each step, as a control
# The limit of steps=null. Biophysical cells take longer over slow drifts, such as a cart's.
most_steps: ${spikerl.if_lif:${neuron._target_},400000,800000}
