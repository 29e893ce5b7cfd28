_target_: spikerl.HodgkinHuxley
capacitance: 1.0  # uF/cm^2
g_na: 120.0  # mS/cm^2
g_k: 36.0
g_leak: 0.3
v_na: 115.0  # mV from rest
v_k: -12.0
v_leak: 10.613
