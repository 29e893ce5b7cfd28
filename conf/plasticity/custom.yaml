# Your own spikerl.Plasticity. Add its arguments with +plasticity.NAME=VALUE.
_target_: ???  # FILE.py:Class or package.module.Class
