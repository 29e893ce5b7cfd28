# Your own spikerl.Synapse. Add its arguments with +synapse.NAME=VALUE.
_target_: ???  # FILE.py:Class or package.module.Class
