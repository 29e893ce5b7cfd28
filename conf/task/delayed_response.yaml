name: delayed_response
cues: 4
distractors: 6  # in each trial: further cues, which must be ignored
delay: 3500.0  # ms
reward: graded  # or binary: only right or wrong, as an animal gets it
repeats: 4  # noisy episodes of each trial
