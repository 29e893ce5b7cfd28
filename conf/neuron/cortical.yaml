_target_: spikerl.Cortical
g_na: 50.0  # mS/cm^2
g_k: 5.0
g_leak: 0.1
