# Your own spikerl.Neuron. Add its arguments with +neuron.NAME=VALUE.
_target_: ???  # FILE.py:Class or package.module.Class
