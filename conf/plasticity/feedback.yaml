# Hidden neurons learn from the outputs' noise, fed back. It is biased, and needs sim.bin.
_target_: spikerl.FeedbackPlasticity
gain: 40.0  # Hz that a firing neuron is taken to gain for each uA/cm^2
full_rate: 10.0  # Hz below which a neuron takes the feedback in proportion to its rate
