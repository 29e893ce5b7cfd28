name: custom
reward: ???  # FILE.py:function
outputs: ???
inputs: null  # FILE.py:name, an array or a function of the simulator; null: the XOR patterns
spikes: first  # or all, with sim.trace=episode
