name: conditioning
cells: 50
neurons: [0, 1]  # the chosen one of each phase
baseline: 60  # s without reward at the start
phase: 400  # s
delay: 500.0  # ms from a spike to its reward
memory: 700.0  # ms in which the eligibility decays
yoked_path: null  # another run's folder: get its rewards, at unrelated times
