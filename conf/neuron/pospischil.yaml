_target_: spikerl.Pospischil
kind: regular  # or fast, bursting, low_threshold
