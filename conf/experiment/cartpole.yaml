# @package _global_
# Balance a pole: experiment=control, whose environment is CartPole-v1 unless another is named.
defaults:
  - control
