# A cell from NeuroML 2. A run keeps its text, as neuron.document.
_target_: spikerl.NeuroMLCell
path: ???
temperature: null  # degrees C
cell: null  # its id, if the file has several
hysteresis: 0.0  # mV that it must fall below its threshold before it can fire again
