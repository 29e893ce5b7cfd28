# @package _global_
integrator: euler
sim:
  dt: 0.005  # ms
