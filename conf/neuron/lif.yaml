_target_: spikerl.LeakyIntegrateAndFire
capacitance: 1.0  # uF/cm^2
g_leak: 0.1  # mS/cm^2
threshold: 20.0  # mV from rest
v_reset: 0.0
refractory: 2.0  # ms
