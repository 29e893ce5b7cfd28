"""scikit-learn's perceptron with as many hidden units: mnist_with_perceptron.py NPZ SEED"""

import sys

import numpy as np
from sklearn.neural_network import MLPClassifier

arrays = np.load(sys.argv[1])
train, test = (
    (arrays[f"x_{part}"].reshape(-1, 784).astype(np.float32) / 255, arrays[f"y_{part}"])
    for part in ("train", "test")
)
model = MLPClassifier(256, early_stopping=True, random_state=int(sys.argv[2]))
print(f"Test accuracy: {model.fit(*train).score(*test):.2%}")
