# @package _global_
integrator: exponential
sim:
  dt: 0.04  # ms
