# A soma, and one passive dendrite with as much membrane.
_target_: spikerl.BallAndStick
soma: cortical
sticks: 1
length: 200.0  # um
diameter: 2.0  # um
soma_diameter: 20.0  # um
compartments: 1
leak: 0.1  # mS/cm^2
resistivity: 100.0  # ohm cm
excitability: null
