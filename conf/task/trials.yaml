name: trials
path: null  # an .npz file with x [trials, steps, inputs] and y [trials, steps]
test_path: null
step: null  # ms of each step
test: null  # the share of trials that is held out; null: 0.2
reward: graded  # or binary: only right or wrong, as an animal gets it
repeats: 8  # noisy episodes of each trial
patience: null  # ms for which waiting is still rewarded, once a response is due; null: 100
