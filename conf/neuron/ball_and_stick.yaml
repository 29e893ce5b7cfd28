# A spiking soma with straight passive dendrites.
_target_: spikerl.BallAndStick
soma: cortical  # or another cell of channels, such as {name: pospischil, kind: fast}
sticks: 1
length: 200.0  # um
diameter: 1.5  # um
soma_diameter: 20.0  # um
compartments: null  # of each stick; null: by the d-lambda rule
leak: 0.1  # mS/cm^2
resistivity: 100.0  # ohm cm
excitability: null  # a factor on the soma's gated channels; null: enough for its dendrites
