# @package _global_
integrator: rk4
sim:
  dt: 0.01  # ms
