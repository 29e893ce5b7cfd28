name: threshold
factor: 0.99  # times the mean error of the previous window
window: 100  # episodes of each pattern
