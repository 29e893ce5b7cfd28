# Your own spikerl.Task, whose arguments are further task.NAME keys; or else a reward function.
name: custom
_target_: null  # FILE.py:Class or package.module.Class
reward: null  # FILE.py:function
outputs: null  # how many the reward function gets
inputs: null  # FILE.py:name, an array or a function of the simulator; null: the XOR patterns
spikes: null  # first, which null means; or all, with sim.trace=episode
