# A spiking soma with the passive dendrites of an SWC file. A run keeps its text, as neuron.document.
_target_: spikerl.SWCCell
path: ???
soma: cortical  # or another cell of channels, such as {name: pospischil, kind: fast}
leak: 0.1  # mS/cm^2
resistivity: 100.0  # ohm cm
# A compartment's length, in length constants at 100 Hz. Binding's inputs are slow, and it learns far
# sooner with fewer compartments, each of which has a noise of its own.
d_lambda: ${spikerl.if_binding:${oc.select:task.name},1.0,0.1}
excitability: null  # a factor on the soma's gated channels; null: enough for its dendrites
