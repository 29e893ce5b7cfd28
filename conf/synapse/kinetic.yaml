_target_: spikerl.KineticSynapse
tau: 5.555555555555555  # ms of decay: the paper's 1 / 0.18
binding: 0.94  # 1/ms
release: 1.5  # ms
reversal: 70.0  # mV from rest
inhibitory_reversal: -10.0
