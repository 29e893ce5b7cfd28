_target_: spikerl.CurrentSynapse
tau: 5.0  # ms of decay
reversal: 70.0  # mV from rest; the driving force stays at this
inhibitory_reversal: -10.0
