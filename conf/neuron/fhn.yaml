_target_: spikerl.FitzHughNagumo
a: 0.7
b: 0.8
epsilon: 0.08
tau: 0.5  # ms
scale: 25.0  # mV
capacitance: 0.5  # uF/cm^2
threshold: 30.0  # mV from rest
