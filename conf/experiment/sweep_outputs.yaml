# @package _global_
# The paper's recipe with 9 to 30 outputs.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      task.group_size: 3,5,7,10
      seed: 0,1,2
