# A bursting cell of two compartments, whose regions are soma and dendrite.
_target_: spikerl.PinskyRinzel
g_c: 2.1  # mS/cm^2 of coupling
p: 0.5  # the soma's share of the membrane
holding: -0.5  # uA/cm^2
g_na: 30.0  # mS/cm^2
g_k: 15.0
g_ca: 10.0
g_ahp: 0.8
g_kc: 15.0
refractory: 0.0  # ms after a spike in which no other is counted
