name: neurogym
env: DelayMatchSample-v0  # an id, a list of ids, or yang19
options: null  # for neurogym.make, such as {timing: {delay: 3000}}
reward: graded  # or binary: only right or wrong, as an animal gets it
repeats: null  # noisy episodes of each trial; null: 8, or 4 with several tasks
patience: null  # ms for which waiting is still rewarded, once a response is due; null: 100
end_apart: false  # true: a trial does not run on to the end of its batch's longest
