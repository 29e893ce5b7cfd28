# @package _global_
# What order-coded XOR needs beyond the base. It is the default recipe: a task that brings none of
# its own gets it too. A recipe leaves it out with `override /tuning: null`.
sim:
  # Or its inputs of -1 would hold some cells near -180 mV.
  current_reversal: ${spikerl.if_order_xor:${oc.select:task.name},${spikerl.if_hh:${neuron._target_},-90.0,null},null}
network:
  # An input that reverses is a shunt, which weak synapses would not overcome.
  coupling: ${spikerl.if_unset:${sim.current_reversal},1.0,2.0}
  even_inputs: true
  output_noise: 0.3
optimizer:
  output_factor: 2.0
train:
  gate: true
