"""A network, arranged for the kernel.

plan.py makes the kernel's arguments. layout.py says where each value is in memory, wiring.py orders
the synapses that are visited one by one, and fanout.py those whose spikes are events. costs.py
chooses how many episodes share a block.

Read layout.py first, which introduces blocks, positions and planes; then wiring.py, with its
bundles and slots; and then plan.py. A projection, from circuit.py, is the frozen or the plastic
synapses of one type.
"""
