_target_: spikerl.AdaptiveExponential
capacitance: 1.0  # uF/cm^2
g_leak: 0.1067616  # mS/cm^2
v_onset: 20.2  # mV from rest
slope: 2.0  # mV
a: 0.0142349  # mS/cm^2
b: 0.2864769  # uA/cm^2
tau_w: 144.0  # ms
threshold: 90.6  # mV from rest
v_reset: 0.0
refractory: 0.0  # ms
