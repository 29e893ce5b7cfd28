"""The score as ever more neurons are silenced."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from spikerl.engines import Silencing, Simulator
from spikerl.errors import InputError, check_number
from spikerl.models import Network
from spikerl.models.populations import chosen_neurons
from spikerl.reporting.drawing import literal, styled
from spikerl.reporting.scores import main_score
from spikerl.tasks import Evaluation, Task

_DRAWS = 3


class Lesions:
    """In each of a few random draws, a larger lesion includes the smaller ones.

    Args:
        shares: of the `neurons`, which are the hidden ones if None.
        during: a period's name, or None for all the time.
    """

    def __init__(
        self, network: Network, shares: Sequence[float], neurons: Any, during: str | None
    ) -> None:
        for share in shares:
            check_number("evaluation.lesions", share, least=0, most=1)
        hidden = np.arange(network.n_outputs, network.n_neurons)
        self.neurons = (
            hidden if neurons is None else np.unique(chosen_neurons(neurons, network.spans))
        )
        if not len(self.neurons):
            raise InputError("No neuron is hidden: name others in evaluation.lesion_neurons.")
        self.network = network
        self.sizes = sorted({0, *(round(share * len(self.neurons)) for share in shares)})
        self.during = during

    def scores(self, task: Task, simulator: Simulator, episodes: int, seed: int) -> dict[str, Any]:
        """The `score`'s name, the number `silenced`, and its `values` as [sizes, draws]."""
        rng = np.random.default_rng(seed)
        orders = [rng.permutation(self.neurons) for _ in range(_DRAWS)]
        known: dict[frozenset[int], float] = {}  # none and all are the same in every draw
        for lesion in (order[:size] for size in self.sizes for order in orders):
            if frozenset(lesion) in known:
                continue
            light = [Silencing(lesion.tolist(), during=self.during)] if len(lesion) else []
            silenced = replace(simulator, stimuli=[*simulator.stimuli, *light])
            metrics = Evaluation.of(task).evaluate(self.network, silenced, episodes, seed)
            name, known[frozenset(lesion)] = main_score(task, metrics)
        values = [[known[frozenset(order[:size])] for order in orders] for size in self.sizes]
        return {"score": name, "silenced": self.sizes, "values": values}

    @styled()
    def figure(self, scores: dict[str, Any]) -> Figure:
        figure = Figure(figsize=(5, 3.4), layout="constrained")
        when = "" if self.during is None else f", during {literal(self.during)}"
        axes = figure.add_subplot(
            xlabel=f"neurons silenced, of {len(self.neurons)}{when}",
            ylabel=literal(scores["score"]),
        )
        low, middle, high = np.percentile(scores["values"], [0, 50, 100], axis=1)
        axes.plot(scores["silenced"], middle, marker="o", markersize=4)
        axes.fill_between(scores["silenced"], low, high, alpha=0.2, linewidth=0)
        axes.set_title(
            f"median of {_DRAWS} random draws,\nin a band from the lowest to the highest"
        )
        axes.locator_params(axis="x", integer=True)
        if scores["score"] == "accuracy":
            axes.set_ylim(0, 1.03)
        return figure
