# A soma with six thin passive branches of one compartment each, which hardly feel each other.
_target_: spikerl.BallAndStick
soma: cortical
sticks: 6
length: 300.0  # um
diameter: 0.5  # um
soma_diameter: 15.0  # um
compartments: 1
leak: 0.1  # mS/cm^2
resistivity: 150.0  # ohm cm
excitability: null
