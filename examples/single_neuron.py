"""The paper's first figure: one neuron's V and r under 10 µA/cm². Writes single_neuron.png."""

import torch
from matplotlib.figure import Figure

import spikerl

network = spikerl.Network(inputs=1, outputs=1, hidden=0)
network.input_weight.fill_(1.0)
simulator = spikerl.Simulator(dt=0.01, integrator="rk4", noise_intensity=0)
rollout = simulator.run(network, torch.ones(1, 1), record=True)
times = (torch.arange(simulator.steps + 1) * simulator.dt).numpy()
voltage = rollout.voltage[0, :, 0].numpy()
receptor = rollout.receptor[0, :, 0].numpy()
print(
    f"Spike at {float(rollout.first_spikes):.2f} ms, peaking at {times[voltage.argmax()]:.2f} "
    f"ms; r peaks at {receptor.max():.2f}, at {times[receptor.argmax()]:.2f} ms."
)

figure = Figure(figsize=(6, 3.4), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(times, voltage)
top.set_ylabel("V (mV from rest)")
bottom.plot(times, receptor)
bottom.set(xlabel="time (ms)", ylabel="r")
figure.savefig("single_neuron.png")
