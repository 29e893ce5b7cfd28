"""The methods of tasks that read one volley: target times, classes, quantities and actions."""

from collections.abc import Iterator

from spikerl.errors import counted
from spikerl.learning.policy import critic, surrogate
from spikerl.reporting.methods.tasks.base import Methods, Table, draws
from spikerl.tasks import answers
from spikerl.tasks.control import spaces
from spikerl.tasks.supervised import regression
from spikerl.tasks.timing import binding

_MOST_ROWS = 16  # patterns that are listed


class PatternMethods(Methods):
    def inputs(self) -> Iterator[str]:
        held = "were held through the episode" if self.task.inputs.ndim == 2 else "varied in time"
        yield f"There were {counted(len(self.task.inputs), 'pattern')}, whose inputs x {held}."

    def tables(self) -> Iterator[Table]:
        inputs = self.task.inputs
        if inputs.ndim == 2 and max(inputs.shape) <= _MOST_ROWS:
            rows = (", ".join(f"{x:.6g}" for x in row) for row in inputs.tolist())
            yield [("pattern", "x"), *zip(self.task.patterns, rows, strict=True)]

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        yield f"All were noisy repeats of the same {counted(len(self.task.inputs), 'pattern')}."


class TimingMethods(Methods):
    score_fields = "correct", "missing"

    def error(self) -> Iterator[str]:
        yield (
            "The error was the mean squared difference between the outputs' first spike times and "
            "their targets. Both were capped at the episode's end."
        )


class PhaseMethods(Methods):
    score_fields = "correct", "missing"

    def error(self) -> Iterator[str]:
        yield (
            "An output's phase rose linearly by 2π from each spike to the next. The error was 1 "
            "less the mean over time of the length of the outputs' mean exp(i (phase − target)), "
            "from 25 ms to 17 ms before the end."
        )


class BindingMethods(Methods):
    score_fields = "correct", "missing"

    def inputs(self) -> Iterator[str]:
        yield (
            f"The inputs were the features {', '.join(binding.FEATURES)}, and the patterns "
            f"{', '.join(self.task.patterns)}. A feature's x was 0 if it was absent, and otherwise "
            f"drawn for each trial from a normal distribution of mean 1 and standard deviation "
            f"{self.task.jitter:g}. The input weights were then set so that each feature injected "
            f"{binding.FEATURE_CURRENT:g} µA/cm² × x into one cell of `{binding.POPULATION}`."
        )

    def error(self) -> Iterator[str]:
        yield (
            "Let t be the output's first spike as a share of the episode, or 1 without one. The "
            f"error was max(0, ln(t / {binding.IN_TIME:g})) where it should fire, and otherwise "
            "−ln t. An episode was correct if it fired just when it should."
        )


class RewardFunctionMethods(Methods):
    score_fields = ("missing",)

    def error(self) -> Iterator[str]:
        name = getattr(self.task.reward, "__name__", "that was given")
        yield f"The error was minus the function {name} of {self.task.spikes} output spikes."


class SampledMethods(Methods):
    def idle_keys(self) -> dict[str, str]:
        return {"evaluation.episodes": "each test sample is scored once. Set task.test"}

    def summary(self) -> Iterator[str]:
        task = self.task
        yield (
            f"There were {len(task.train):,} samples for training, {len(task.validation):,} for "
            f"validation and {len(task.test):,} for the test."
        )

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        task = self.task
        yield (
            f"These were {draws(episodes, batch_size, task.repeats):,} draws from the "
            f"{len(task.train):,} training samples, each run {task.repeats} times with other noise."
        )


class ClassMethods(Methods):
    score_fields = "correct", "missing"

    def readout(self) -> Iterator[str]:
        names = ", ".join(map(str, self.task.patterns))
        yield f"The answer was the first output to fire. There was one for each class: {names}."

    def error(self) -> Iterator[str]:
        task = self.task
        yield (
            "The error was the cross-entropy of the right class under softmax(−first spike times "
            f"/ {answers.SOFTNESS:g} ms), plus {answers.HASTE:g} per ms of the right output's time."
        )
        if task.cut_after is not None:
            yield f"A training episode could end {task.cut_after:g} ms after that output's spike."

    def caveats(self) -> Iterator[str]:
        task = self.task
        yield (
            "Biased: a sample was drawn in proportion to its latest loss, clipped to "
            f"{task.least_priority:g} to 1, plus {task.shared_priority:g} times the "
            "squared mean of "
            "those, and the update was not corrected for that."
        )
        if (task.class_weights != 1).any():
            weights = ", ".join(f"{x:.3g}" for x in task.class_weights / task.class_weights.max())
            yield f"Biased: the classes' samples were drawn with the weights {weights}."


class QuantityMethods(Methods):
    score_fields = ("missing",)

    def idle_keys(self) -> dict[str, str]:
        keys = "task.cut_after", "task.least_priority", "task.shared_priority"
        return super().idle_keys() | dict.fromkeys(keys, "it is for classes. Leave it out")

    def readout(self) -> Iterator[str]:
        task = self.task
        yield (
            f"The answer, {task.name}, was {task.centre:.6g} plus {task.scale:.6g} for each "
            f"{regression.LEAD:g} ms by which output 0 fired before output 1."
        )

    def error(self) -> Iterator[str]:
        yield (
            "The error was the squared one, in variances of the training values, plus 0.1 per ms² "
            "between the two outputs' mean time and 2 ms."
        )


class YinYangMethods(Methods):
    def inputs(self) -> Iterator[str]:
        yield "The samples were points of the Yin-Yang data set, and x = (coordinate − 0.5) / 0.25."


class _FromFile(Methods):
    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if self.task.has_own_tests:
            idle["task.test"] = "the test samples are given. Leave it out"
        return idle


class TableMethods(_FromFile):
    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if not self.task.jitter:
            idle["task.jitter_knee"] = "there is no jitter. Set task.jitter"
        return idle

    def inputs(self) -> Iterator[str]:
        recipe = self.task.state_dict()["table"]
        yield (
            f"The {counted(len(recipe['features']), 'column')} of the table that columns.csv lists "
            "as inputs were standardised by the training rows, or coded one-hot, and multiplied by "
            f"{recipe['gain']:.4g}."
        )
        if recipe["whitening"]:
            yield "They were then partly whitened by their principal components."
        if self.task.jitter:
            yield f"In training, each x got Gaussian noise of deviation {self.task.jitter:.4g}."


class ImageMethods(_FromFile):
    def idle_keys(self) -> dict[str, str]:
        idle = super().idle_keys()
        if not self.task.can_shift:
            idle["task.shifted"] = "these images are too small to be shifted. Leave it out"
        return idle

    def inputs(self) -> Iterator[str]:
        task = self.task
        yield (
            f"Images of {' × '.join(map(str, task.shape))} values became {task.n_inputs} inputs by "
            "the training images' principal components, each divided by its variance to the power "
            f"{task.whitening_power:g}."
        )
        if task.shifted:
            yield f"Up to {task.shifted:.0%} of the training draws were moved by one pixel."


class RecordingMethods(_FromFile):
    def idle_keys(self) -> dict[str, str]:
        reason = "this kind of file is read without it. Leave it out"
        return super().idle_keys() | {f"task.{key}": reason for key in self.task.unread_keys}


class SeriesMethods(Methods):
    def inputs(self) -> Iterator[str]:
        task = self.task
        yield (
            "Each series was standardised by channel and resampled to the time before the response "
            "window. Few channels were also split by Gaussian tuning curves, with their slopes. "
            f"All that was partly whitened, and gave {task.n_inputs} inputs."
        )
        if task.warp or task.jitter:
            yield (
                f"In training, a series was warped by up to {task.warp:g} of its length, and got "
                f"smooth noise of {task.jitter:g} times its size."
            )


class SpikeMethods(Methods):
    def inputs(self) -> Iterator[str]:
        own = self.task.state_dict()["recorded"]
        yield (
            f"{own['longest']:.4g} ms of a recording became {own['window']:.4g} ms "
            "of the network's "
            f"time. A spike added {own['size']:.4g} to its channel's input x, which decayed with a "
            f"time constant of {own['tau']:g} ms. The input of each channel's mean "
            "rate was taken off."
        )
        if self.task.jitter:
            yield f"In training, spike times got Gaussian noise of {self.task.jitter:g} ms."


class ControlMethods(Methods):
    score_fields = "missing", "carry"

    def summary(self) -> Iterator[str]:
        yield (
            f"The network acted in the environment {self.task.environment}. An episode was one "
            "decision, for which the network started from rest."
        )

    def inputs(self) -> Iterator[str]:
        yield "Observations were standardised by their running mean and deviation."

    def readout(self) -> Iterator[str]:
        if self.task.spaces.discrete:
            yield "The action was the first output to fire."
        else:
            yield (
                "Each action had two outputs. It went from the middle to an end of its "
                "range as one "
                f"came to lead the other by {spaces.LEAD:g} ms."
            )

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        yield f"The environment took {self.task.steps_taken:,} steps for them."


class TraceControlMethods(Methods):
    def error(self) -> Iterator[str]:
        yield (
            "The error was minus the environment's reward, plus the mean value of going on where a "
            "game terminated. The eligibility went on to the next decision times "
            f"{self.task.discount:g}."
        )

    def caveats(self) -> Iterator[str]:
        yield "Biased: the decaying eligibility credits a late reward less than an early one."


class _WithCritic(Methods):
    def not_reward(self) -> Iterator[str]:
        yield (
            f"A critic, a perceptron with two hidden layers of {critic.WIDTH} units, learned the "
            f"value of observations by backpropagation, with a discount of "
            f"{self.task.critic.discount:g}. It had no part in the final evaluation."
        )

    def caveats(self) -> Iterator[str]:
        yield "Biased and not local: the reward came from the critic's estimates."


class ThreeFactorMethods(_WithCritic):
    def error(self) -> Iterator[str]:
        yield (
            "The error was minus the critic's temporal-difference error. The eligibility went on "
            f"to the next decision times {self.task.critic.discount * critic.SMOOTHING:.4g}."
        )


class SurrogateMethods(_WithCritic):
    score_fields = ("missing",)

    def error(self) -> Iterator[str]:
        yield (
            f"The network played {surrogate.GAMES} games for {surrogate.STEPS} steps at a time, "
            "without noise but with randomly drawn actions. Each decision was then replayed about "
            f"{self.task.passes} times, each time in {surrogate.REPEATS} noisy episodes, and more "
            "often the larger its advantage. The error of a replay was minus the advantage times "
            "the log probability of the action that had been taken, unless that probability had "
            f"already moved by 30%; plus {surrogate.PULL:g} per ms² between the decision and "
            f"{surrogate.USUAL_TIME:g} ms."
        )
        if self.task.spaces.discrete:
            yield (
                f"Up to {surrogate.BARRIER:g} times the mean log probability of all actions was "
                "rewarded too, which faded over the second half of the run."
            )
        yield "While all games ended with the worst return, unusual observations were rewarded."

    def caveats(self) -> Iterator[str]:
        yield from super().caveats()
        yield "Not local in time: decisions were stored and replayed."
