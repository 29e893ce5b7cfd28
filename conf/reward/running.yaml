name: running
window: 100  # batches over which the baseline forgets
