# @package _global_
# The paper's recipe under weaker and stronger noise.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise.intensity: 0.25,0.5,1.0,2.0
      seed: 0,1,2
