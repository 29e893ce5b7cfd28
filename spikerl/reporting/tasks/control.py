"""Figures of a controller, and a film of one game."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from PIL import Image
from torch import Tensor

from spikerl.engines import Rollout, Simulator
from spikerl.errors import InputError, explain, missing_extra
from spikerl.models import Network
from spikerl.reporting.drawing import Figures, save_film
from spikerl.seeds import seeded_generator
from spikerl.tasks import Metrics, Pictures

MOST_STEPS = 500  # of a game that are drawn or filmed
_BINS = 80


class ControlPictures(Pictures):
    curve = "return/mean"

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.task.spaces.output_names(), 1)

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        if self.task.return_log["training"]:
            yield "returns", returns_figure(self.task.return_log, metrics["mean_return"])
        inputs: list[Tensor] = []
        with self.task.new_games() as games:
            self.task.play_games(
                network, simulator, games, 1, seeded_generator(0, "figures"), inputs.append
            )
            actions = self.task.spaces.own(np.array(games[0].actions[:MOST_STEPS]))
        shown = torch.cat(inputs[:MOST_STEPS])
        rollout = simulator.run(network, shown, seed=0, eligibility=False).on_cpu()
        yield "one_game", game_figure(rollout, actions, self.task.spaces.output_names())

    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        with self.task.new_games(render_mode="rgb_array") as games:
            film = Film(lambda: games[0].env)
            self.task.play_games(
                network, simulator, games, 1, seeded_generator(seed, "evaluation"), film.shoot
            )
            film.shoot()
            film.save(path)


def returns_figure(log: Mapping[str, Sequence[Any]], final: float) -> Figure:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    steps, returns = np.array(log["training"]).T
    bins = np.unique(steps * _BINS // (steps.max() + 1), return_inverse=True)[1]
    means = (np.bincount(bins, values) / np.bincount(bins) for values in (steps, returns))
    axes.plot(*means, lw=1, label="training games, exploring")
    if log["validation"]:
        axes.plot(*np.array(log["validation"]).T, "o-", ms=3, lw=1, label="validation games")
    axes.axhline(final, color="black", lw=0.7, ls="--", label="the kept policy, on new games")
    axes.set(xlabel="environment steps", ylabel="mean return", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def game_figure(rollout: Rollout, actions: np.ndarray, outputs: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    raster, times, acted = figure.subplots(3, sharex=True, height_ratios=(3, 1.5, 1))
    first = np.ma.masked_invalid(rollout.spike_times[:, :, 0].numpy())
    image = raster.imshow(first.T, aspect="auto", origin="lower", interpolation="nearest")
    figure.colorbar(image, ax=raster, label="first spike (ms); white: none", pad=0.01)
    raster.axhline(len(outputs) - 0.5, color="black", lw=0.8)
    raster.set(title="One game", ylabel="neuron (outputs below the line)")
    for output, name in enumerate(outputs[:8]):
        times.plot(first[:, output], ".", ms=3, label=name)
    times.set_ylabel("output spike (ms)")
    times.legend(loc="upper left", bbox_to_anchor=(1, 1))
    acted.plot(actions.reshape(len(actions), -1)[:, :8], drawstyle="steps-mid", lw=0.8)
    acted.set(xlabel="step", ylabel="action")
    return figure


class Film:
    def __init__(self, env: Callable[[], Any]) -> None:
        self._env = env
        self._frames = list[Image.Image]()

    def shoot(self, *_: object) -> None:
        if len(self._frames) > MOST_STEPS:
            return
        try:
            frame = Image.fromarray(np.asarray(self._env().render(), np.uint8))
        except InputError:
            raise
        except Exception as error:
            reason = missing_extra("pygame", "gym") if "pygame" in str(error) else explain(error)
            raise InputError(f"The environment cannot render as rgb_array: {reason}") from error
        frame.thumbnail((480, 480))
        self._frames.append(frame.quantize(64))

    def save(self, path: Path) -> None:
        milliseconds = max(20, 1000 / (self._env().metadata.get("render_fps") or 30))
        save_film(path, self._frames, milliseconds)
