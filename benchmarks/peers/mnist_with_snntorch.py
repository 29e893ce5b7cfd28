"""MNIST by surrogate gradients, until 97% on validation: mnist_with_snntorch.py NPZ SEED STEPS RATE

The network has 256 hidden leaky integrate-and-fire neurons, and reads its outputs' summed voltage.
"""

import json
import sys
import time

import numpy as np
import snntorch
import torch

path = sys.argv[1]
seed = int(sys.argv[2])
steps = int(sys.argv[3])
rate = float(sys.argv[4])
BATCH = 128
MOST_EPOCHS = 10
torch.set_num_threads(1)
torch.manual_seed(seed)
started = time.process_time()
arrays = np.load(path)
(images, labels), test = (
    (torch.tensor(arrays[f"x_{part}"]).flatten(1) / 255, torch.tensor(arrays[f"y_{part}"]).long())
    for part in ("train", "test")
)
held, training = torch.randperm(len(images)).tensor_split([len(images) // 10])
layers = torch.nn.ModuleList([torch.nn.Linear(784, 256), torch.nn.Linear(256, 10)])
neurons = snntorch.Leaky(beta=0.9)
optimizer = torch.optim.Adam(layers.parameters(), rate)


def voltages(batch):
    current = layers[0](batch)
    voltage = neurons.reset_mem()
    spikes = 0
    for _ in range(steps):
        fired, voltage = neurons(current, voltage)
        spikes = spikes + fired
    return layers[1](spikes / steps)


@torch.no_grad()
def accuracy(batch, answers):
    return float((voltages(batch).argmax(1) == answers).float().mean())


def parts_of_epochs():
    for _ in range(MOST_EPOCHS):
        yield from training[torch.randperm(len(training))].chunk(4)


for part in parts_of_epochs():
    for rows in part.split(BATCH):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(voltages(images[rows]), labels[rows]).backward()
        optimizer.step()
    if (validation := accuracy(images[held], labels[held])) >= 0.97:
        break
result = {"seconds": time.process_time() - started, "validation_accuracy": validation}
print(json.dumps({**result, "accuracy": accuracy(*test)}))
