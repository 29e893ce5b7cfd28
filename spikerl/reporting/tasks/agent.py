"""Figures of an agent, and a film of one game."""

import io
import itertools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from spikerl.engines import Simulator
from spikerl.engines.rollout import joined
from spikerl.models import Network
from spikerl.reporting.drawing import COLOURS, Figures, render, save_film, styled
from spikerl.reporting.tasks.control import Film, returns_figure
from spikerl.seeds import seeded_generator
from spikerl.tasks import Metrics, Pictures
from spikerl.tasks.agent.evaluation import Moment, Outcome, Performance
from spikerl.tasks.agent.surprises import rewards_in

_GAMES = 32  # whose choices or paths are drawn
_LONGEST = 5000.0  # ms of a game whose spikes are drawn
_FRAMES = 40  # of a film that is drawn here
_OBSERVATION_COLOURS = COLOURS[2:]  # the first two are those of the first pools


class _Steps(NamedTuple):
    """Of one game."""

    rewards: list[float]
    infos: list[Any]


class AgentPictures(Pictures):
    curve = "return/mean"

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.task.spaces.output_names(), self.task.pools.size)

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        task = self.task
        if task.return_log["training"]:
            yield "returns", returns_figure(task.return_log, metrics["mean_return"])
        moments, games = self._watch(network, simulator, _GAMES, seed=0)
        yield "one_game", self._game_figure(moments)
        if any(map(rewards_in, task.surprises.values())):
            yield "critic_errors", _surprise_figure(task.surprises, task.step, task.has_cues)
        if _all_tell(games, "choice"):
            yield "stay_probabilities", _stay_figure(games)
        if _all_tell(games, "position"):
            yield "paths", _paths_figure(games)

    def animate(self, network: Network, simulator: Simulator, path: Path, seed: int) -> None:
        """The world's own pictures, if it has any. Otherwise the game's figure, as it unfolds."""
        if self.task.is_rendered:
            envs = list[Any]()
            film = Film(lambda: envs[-1])

            def shoot(moment: Moment) -> None:
                envs[:] = [moment.games[0].env]
                film.shoot()

            generator = seeded_generator(seed, "figures")
            play = Performance(self.task).play
            play(network, simulator, 1, generator, Outcome(), shoot, render_mode="rgb_array")
            film.save(path)
            return
        moments, games = self._watch(network, simulator, 1, seed)
        frames = []
        for count in np.unique(np.linspace(1, len(moments), _FRAMES).astype(int)):
            with styled():
                if _all_tell(games, "position"):
                    figure = _paths_figure(games, count)
                else:
                    figure = self._game_figure(moments, count)
            frames.append(Image.open(io.BytesIO(render(figure, None).png)).quantize(64))
        save_film(path, frames, 100)

    def _watch(
        self, network: Network, simulator: Simulator, count: int, seed: int
    ) -> tuple[list[Moment], list[_Steps]]:
        """The first steps of the first game, and what happened in each game."""
        moments = list[Moment]()
        games = [_Steps([], []) for _ in range(count)]

        def watch(moment: Moment) -> None:
            is_early = len(moments) * self.task.step < _LONGEST
            if moment.playing[0] == 0 and (is_early or len(moments) < 10):
                moments.append(moment)
            for index in moment.playing:
                games[index].rewards.append(moment.rewards[index])
                games[index].infos.append(moment.games[index].info or {})

        generator = seeded_generator(seed, "figures")
        Performance(self.task).play(network, simulator, count, generator, Outcome(), watch)
        return moments, games

    def _game_figure(self, moments: list[Moment], shown: int | None = None) -> Figure:
        task = self.task
        end = len(moments) * task.step / 1000
        seen = torch.stack([each.inputs[0, : task.spaces.n_inputs] for each in moments]).T
        changing = _most_changing(seen)
        moments = moments[:shown]
        figure = Figure(figsize=(10, 7), layout="constrained")
        heights = (1, 4, 1, 1) if changing else (4, 1, 1)  # a bandit has nothing to observe
        *_, raster, acted, rewarded = figure.subplots(
            len(heights), sharex=True, height_ratios=heights
        )
        figure.axes[0].set_title("One game")
        edges = np.arange(len(moments) + 1) * task.step / 1000

        if changing:
            _draw_observations(figure.axes[0], seen[:, :shown], changing, edges)

        times = joined([each.rollout.on_cpu() for each in moments]).spike_times[0].numpy() / 1000
        neuron, spike = np.nonzero(np.isfinite(times))
        pool = neuron // task.pools.size
        colours = np.where(pool < task.pools.count, np.take(COLOURS, pool, mode="wrap"), "#777777")
        raster.scatter(times[neuron, spike], neuron, 4, colours, marker="|", linewidths=0.5)
        raster.set(ylabel="neuron (pools of outputs in colour)", ylim=(-1, len(times)))

        actions = task.spaces.own(torch.stack([each.actions[0] for each in moments]).numpy())
        for values in actions.reshape(len(actions), -1).T[: len(COLOURS)]:
            acted.stairs(values, edges, baseline=None)
        acted.set_ylabel("action")
        if task.spaces.discrete:
            acted.locator_params(axis="y", integer=True)
        rewarded.stairs([each.rewards[0] for each in moments], edges, baseline=None, color="black")
        rewarded.set(xlabel="time (s)", ylabel="reward", xlim=(0, end))
        return figure


def _most_changing(seen: torch.Tensor) -> list[int]:
    """The numbers of those of [observations, steps] that are drawn: none that stays the same."""
    ranges = seen.amax(1) - seen.amin(1)
    widest = ranges.argsort(descending=True, stable=True)[: len(_OBSERVATION_COLOURS)]
    return sorted(index for index in widest.tolist() if ranges[index] > 0)


def _draw_observations(axes: Axes, seen: torch.Tensor, which: list[int], edges: np.ndarray) -> None:
    for index, colour in zip(which, _OBSERVATION_COLOURS, strict=False):
        axes.stairs(seen[index], edges, baseline=None, color=colour, label=str(index))
    axes.set_ylabel("observations\n(scaled)")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), ncols=2, columnspacing=1)


def _all_tell(games: list[_Steps], key: str) -> bool:
    return all(any(key in info for info in game.infos) for game in games)


def _surprise_figure(surprises: dict[str, torch.Tensor], step: float, has_cues: bool) -> Figure:
    events = {0: "the first cue of a rewarded game", 1: "a reward (above the usual)"}
    if not (has_cues and any(counts[0].any() for _, counts in surprises.values())):
        del events[0]
    figure = Figure(figsize=(4.5 * len(events), 3.8), layout="constrained")
    panels = figure.subplots(1, len(events), sharey=True, squeeze=False)[0]
    for index, axes in zip(events, panels, strict=True):
        for stage, (totals, counts) in surprises.items():
            lags = np.arange(totals.shape[1]) - totals.shape[1] // 2
            means = totals[index] / counts[index]
            axes.plot(lags * step, means, "o-", ms=3, label=f"{stage} in training")
        axes.axvline(0, color="black", lw=0.5)
        axes.set(xlabel=f"ms from {events[index]}")
    figure.axes[0].set_ylabel("the critic's mean error (reward)")
    figure.axes[0].legend()
    return figure


def _stay_figure(games: list[_Steps]) -> Figure:
    """By the last choice's reward and, in a task of two steps, by its transition."""
    stays = dict[str, list[bool]]()
    for game in games:
        pairs = zip(game.infos, game.rewards, strict=True)
        choices = [(info, reward) for info, reward in pairs if "choice" in info]
        for (info, reward), (later, _) in itertools.pairwise(choices):
            name = "rewarded" if reward > 0 else "unrewarded"
            if "transition" in info:
                name += f",\n{info['transition']}"
            stays.setdefault(name, []).append(info["choice"] == later["choice"])
    figure = Figure(figsize=(5, 3.8), layout="constrained")
    axes = figure.subplots()
    names = sorted(stays)
    shares = np.array([np.mean(stays[name]) for name in names])
    errors = np.sqrt(shares * (1 - shares) / [len(stays[name]) for name in names])
    axes.bar(names, shares, yerr=errors)
    axes.set(xlabel="the last choice was", ylabel="share of choices that repeat it", ylim=(0, 1))
    axes.set_title("± standard error", loc="right", fontsize=8)
    return figure


def _paths_figure(games: list[_Steps], shown: int | None = None) -> Figure:
    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    for index, game in enumerate(games[:16]):
        colour = COLOURS[index % 7]
        path = np.array([info["position"] for info in game.infos])
        axes.update_datalim(path)
        axes.plot(*path[:shown].T, color=colour, lw=1, marker="o", markevery=[0], ms=3)
        if "goal" in game.infos[0]:
            axes.plot(*game.infos[0]["goal"], "x", color=colour)
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal", title="Paths, from • to the goal ×")
    return figure
