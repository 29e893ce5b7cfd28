_target_: spikerl.ExponentialSynapse
tau: 5.0  # ms of decay
reversal: 70.0  # mV from rest
inhibitory_reversal: -10.0
