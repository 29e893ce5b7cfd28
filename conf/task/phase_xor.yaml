name: phase_xor
group_size: 5
