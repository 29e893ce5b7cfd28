name: binding
jitter: 0.1  # the standard deviation of a feature's strength, as a share of it
repeats: 16  # noisy episodes of each drawn trial
