"""What the field draws of a cognitive task."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from spikerl.engines import Simulator
from spikerl.errors import InputError, check_choice
from spikerl.models import Network
from spikerl.models.populations import chosen_neurons
from spikerl.reporting.aligned import TimeAxis
from spikerl.reporting.drawing import Figures
from spikerl.reporting.figures import behaviour, dynamics
from spikerl.seeds import seeded_generator
from spikerl.tasks import Batch, Metrics, Pictures
from spikerl.tasks.cognitive.decoding import conditions, signed_coherences
from spikerl.tasks.cognitive.readout import GROUP
from spikerl.tasks.cognitive.trials import Trial
from spikerl.tasks.parts import View

_TRIALS = 96, 256  # that are drawn: as many as were evaluated, but within these
_FEWEST_TRIALS = 8
_PSTHS = 6  # unless the neurons are named
_MOST_PSTHS = 12
_MOST_LEVELS = 32
_OUTCOMES = "choice", "correct"


class CognitivePictures(Pictures):
    curve = "accuracy/mean"

    @property
    def populations(self) -> dict[str, int]:
        return dict.fromkeys(self.task.action_names, GROUP)

    def mark_raster(self, axes: Axes, episode: Batch) -> None:
        if episode.rows is not None:
            trial = self.task.shown[int(episode.rows[0])]
            dynamics.mark_periods(axes, trial.periods_in_ms(self.task.step))

    def figures(self, network: Network, simulator: Simulator, metrics: Metrics) -> Figures:
        if len(self.task.kinds) > 1:
            yield "psychometric", behaviour.by_task_figure(metrics)
        elif figure := behaviour.psychometric_figure(
            metrics, self.task.action_names, self._view.group_by
        ):
            yield "psychometric", figure
        if "accuracy_by_delay" in metrics:
            yield (
                "accuracy_by_delay",
                behaviour.by_delay_figure(np.array(metrics["accuracy_by_delay"])),
            )
        trials = self._trials(int(np.clip(metrics["evaluation_episodes"], *_TRIALS)))
        if len(trials) >= _FEWEST_TRIALS:
            yield from self._of_activity(network, simulator, trials)

    def _look_at(self, view: View, network: Network) -> None:
        self._view = view
        self._neurons(network)
        if not (view.group_by or view.align):
            return
        trials = self._trials(_TRIALS[0])
        found = self._conditions(trials)
        for name in view.group_by:
            check_choice("evaluation.group_by", name, [*found, *_OUTCOMES])
        columns = [found[name] for name in view.group_by if name in found]
        if len(set(zip(*columns, strict=True))) > _MOST_LEVELS:
            raise InputError(
                f"evaluation.group_by is not allowed: its conditions make over {_MOST_LEVELS} "
                "groups, which no figure could show. Name fewer."
            )

    def _trials(self, count: int) -> list[Trial]:
        """All of one task, and with any period that they are aligned to."""
        task = self.task
        trials = task.test_trials(count * len(task.kinds), seeded_generator(0, "figures"))
        if (align := self._view.align) is not None:
            known = dict.fromkeys(name for each in trials for name in each.periods)
            if not known:
                raise InputError("evaluation.align is not allowed: these trials have no periods.")
            check_choice("evaluation.align", align, known)
            trials = [each for each in trials if align in each.periods]
        first = min(each.kind for each in trials)
        return [each for each in trials if each.kind == first]

    def _neurons(self, network: Network) -> np.ndarray:
        if self._view.neurons is not None:
            return chosen_neurons(self._view.neurons, network.spans)
        has_hidden = network.n_neurons > network.n_outputs
        return np.arange(network.n_outputs if has_hidden else 0, network.n_neurons)

    def _conditions(self, trials: Sequence[Trial]) -> dict[str, np.ndarray]:
        found = conditions(trials)
        found |= {name.replace(" ", "_"): x for name, x in signed_coherences(found).items()}
        answers = np.take(self.task.action_names, [each.answer for each in trials])
        return found | {"answer": answers}

    def _of_activity(self, network: Network, simulator: Simulator, trials: list[Trial]) -> Figures:
        task = self.task
        batch = task.batch(trials)
        rollout = simulator.run(network, batch.inputs, seed=0, eligibility=False).on_cpu()
        verdict = task.verdict(batch, rollout)
        found = self._conditions(trials)
        found["choice"] = np.take(task.action_names, verdict.choice.numpy())
        found["correct"] = np.where(verdict.right.numpy(), "right", "wrong")
        names = self._view.group_by or ["answer"]

        neurons = self._neurons(network)
        spikes = rollout.spike_times.numpy()[:, neurons]
        axis = TimeAxis(trials, task.step, self._view.align)
        levels = dynamics.levels_of([found[name] for name in names])
        title = ", ".join(names)
        if len(task.kinds) > 1:
            title += f" in {task.kinds[trials[0].kind]}"
        activity = dynamics.Activity(spikes, axis.rates(spikes), neurons, axis, title, levels)

        is_listed = np.asarray(self._view.neurons).dtype.kind == "i" and len(neurons) <= _MOST_PSTHS
        shown = np.arange(len(neurons)) if is_listed else activity.most_selective()[:_PSTHS]
        yield "psth", dynamics.psth_figure(activity, shown)
        yield "raster_over_trials", dynamics.raster_figure(activity, shown[0])
        if figure := dynamics.trajectories_figure(activity):
            yield "trajectories", figure
        if decodable := _distinct({name: found[name] for name in [*names, *conditions(trials)]}):
            yield "decoding", dynamics.decoding_figure(activity, decodable)


def _distinct(found: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of conditions that vary, and that divide the trials in the same way, the first."""
    by_division: dict[tuple[int, ...], str] = {}
    for name, values in found.items():
        _, first, level = np.unique(values, return_index=True, return_inverse=True)
        if len(first) > 1:
            by_division.setdefault(tuple(first[level]), name)
    return {name: found[name] for name in by_division.values()}
