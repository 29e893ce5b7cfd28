_target_: spikerl.WangBuzsaki
g_na: 35.0  # mS/cm^2
g_k: 9.0
g_leak: 0.1
phi: 5.0
