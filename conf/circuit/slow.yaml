# @package _global_
# As circuit=signed, with slower synapses: with 200 ms, a stimulus fades before a later one comes.
defaults:
  - signed

network:
  spread: 0.003
connections:
  slow: {synapse: {tau: 600}}
  slow_out: {synapse: {tau: 600}}
