_target_: spikerl.NMDASynapse
tau: 100.0  # ms of decay
rise: 2.0  # ms
binding: 0.5  # 1/ms
magnesium: 1.0  # mM
e_exc: 0.0  # absolute mV
