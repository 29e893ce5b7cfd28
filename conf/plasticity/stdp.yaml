# Reward-modulated STDP, over all pairs of spikes.
_target_: spikerl.STDP
tau_plus: 20.0  # ms of the window for presynaptic before postsynaptic
tau_minus: 20.0  # and for the opposite order
depression: 1.0  # what that order takes off, where the first adds 1
