# @package _global_
# The paper's recipe with more and more hidden neurons.
defaults:
  - paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      network.hidden: 5,10,20,30
      seed: 0,1,2
