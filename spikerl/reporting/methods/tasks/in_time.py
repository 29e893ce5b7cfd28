"""The methods of tasks that unfold in time: cognitive trials, spike trains and conditioning."""

from collections.abc import Iterator
from importlib.metadata import version

from spikerl.errors import counted
from spikerl.reporting.methods.tasks.base import Methods, Table
from spikerl.tasks.cognitive import readout
from spikerl.tasks.lasting.trajectory import GAIN, LEAD_IN


class CognitiveMethods(Methods):
    score_fields = "correct", "by_bin"

    def idle_keys(self) -> dict[str, str]:
        idle = {"sim.duration": "a trial lasts as long as the task makes it. Change its periods"}
        if self.task.reward == "binary":
            idle["task.patience"] = "it is for task.reward=graded. Leave it out"
        elif self.task.longest_response <= 2 * readout.GRACE:
            idle["task.patience"] = "these trials leave too little time to respond. Leave it out"
        if self.task.shortest == self.task.longest:
            idle["task.end_apart"] = "these trials all last equally long. Leave it out"
        return idle

    def inputs(self) -> Iterator[str]:
        yield (
            f"A trial was a sequence of task steps of {self.task.step:g} ms, each with input "
            "values u that held through it, and a right action. The network received "
            "x = (u − offset) × factor, as in the table."
        )
        if self.task.shortest < self.task.longest and self.task.rules.ends_trials_apart:
            yield "In training, each trial was simulated to the end of its own last bin."
        elif self.task.shortest < self.task.longest:
            yield (
                "Where trials of several lengths were simulated together, the shorter ones kept "
                "their last input, and that time was not scored."
            )
        if self.task.lacks_cue:
            yield "Waiting was not scored in the steps that looked just like the response's first."

    def readout(self) -> Iterator[str]:
        actions = ", ".join(self.task.action_names)
        yield (
            f"Each action had {readout.GROUP} consecutive outputs, in this order: {actions}. Their "
            f"spikes passed through a fixed exponential filter of {readout.FILTER:g} ms, and the "
            "action of a task step was that with the highest mean rate at its end. A trial was "
            "correct if, wherever a response was due, the first action other than waiting was the "
            f"right one, and if the network waited wherever it should, from {readout.GRACE:g} ms "
            "after waiting had become right."
        )

    def error(self) -> Iterator[str]:
        if self.task.reward == "binary":
            yield (
                "The error was 1 at the first break of fixation, after which nothing counted, and "
                "−1 at a right decision."
            )
            return
        yield (
            "The error of a bin was the cross-entropy of the right action under a softmax of "
            f"{self.task.softmax_gain:g} times the actions' rates in Hz, times the bin's length in "
            f"seconds. For up to {readout.GRACE:g} ms after the right action changed, the former "
            "one counted as right too. Bins in which a response was due were weighted up, to count "
            f"as at least {readout.RESPONSE_SHARE:.0%} of the trial's scored bins."
        )
        if self.task.patience != readout.GRACE:
            yield (
                f"Once a response was due, waiting counted as right for {self.task.patience:g} ms, "
                "or for half of the time that there was to respond if that was less."
            )

    def tables(self) -> Iterator[Table]:
        task = self.task
        if task.period_lengths:
            lengths = [
                (name, f"{a:g}", f"{b:g}") for name, (a, b) in task.period_lengths.items() if b
            ]
            yield [("period", "shortest (ms)", "longest (ms)"), *lengths]
        names = getattr(task, "inputs", range(task.n_inputs))
        rows = zip(names, *task.scaling.tolist(), strict=True)
        yield [("input", "offset", "factor"), *((n, f"{a:.7g}", f"{b:.7g}") for n, a, b in rows)]

    def caveats(self) -> Iterator[str]:
        if self.task.reward == "graded":
            yield (
                "The reward was one number for each bin, but it was graded by the right action at "
                "every moment, which tells more than an animal's reward does."
            )


class DelayedResponseMethods(Methods):
    def summary(self) -> Iterator[str]:
        task = self.task
        yield (
            f"One of {len(task.actions)} cues was shown, and had to be reported {task.delay:g} ms "
            f"after its end. In that delay came {task.distractors} distractors, at random times. "
            "Each was one of the cues, drawn at random, and was as long and as strong."
        )


class NeuroGymMethods(Methods):
    def summary(self) -> Iterator[str]:
        task = self.task
        options = f", with the options {task.options}" if task.options else ""
        names = ", ".join(task.kinds)
        yield f"Fresh trials were drawn from {names} of NeuroGym {version('neurogym')}{options}."
        if timed := [task.kinds[kind] for kind in sorted(task.timed_kinds)]:
            yield f"In {', '.join(timed)}, a response was right only where NeuroGym rewards it."
        if len(task.kinds) > 1:
            yield f"The last {len(task.kinds)} inputs said which of these tasks a trial was of."


class ArrayTrialMethods(Methods):
    def idle_keys(self) -> dict[str, str]:
        idle = {"evaluation.episodes": "each test trial is scored once. Set task.test"}
        if self.task.has_own_tests:
            idle["task.test"] = "the test trials are given. Leave it out"
        return super().idle_keys() | idle

    def summary(self) -> Iterator[str]:
        tests = int((self.task.split > 0).sum())
        training = len(self.task.split) - tests
        yield f"Trials were drawn from a fixed set of {training:,}, and {tests:,} others tested."


class TrialMethods(Methods):
    score_fields = "correct", "missing"

    def inputs(self) -> Iterator[str]:
        task = self.task
        shortest, longest = task.delays
        yield (
            f"The inputs were: {', '.join(task.cues)}. A cue set its input to 1 for "
            f"{task.cue_duration:g} ms. The delay was drawn uniformly from {shortest:g} to "
            f"{longest:g} ms."
        )
        if task.curriculum:
            yield f"It grew to that from 10 ms over the first {task.curriculum:,} episodes."

    def readout(self) -> Iterator[str]:
        yield f"The answer was the first output to fire, of: {', '.join(self.task.patterns)}."

    def error(self) -> Iterator[str]:
        yield (
            "The error was the cross-entropy of the right answer under softmax(−first spike times "
            "/ 0.1 ms), plus 0.002 per ms of the right output's spike time, plus 2 per ms² by "
            "which that came later than 1.8 ms into the response window."
        )


class FrozenInputMethods(Methods):
    @property
    def score_fields(self) -> list[str]:
        return ["by_bin"] if self.task.in_time else []

    def idle_keys(self) -> dict[str, str]:
        if self.task.has_own_inputs:
            reason = "the input spikes are given. Leave it out, or leave out task.input_path"
            return dict.fromkeys(["task.input_count", "task.rate"], reason)
        return {}

    def inputs(self) -> Iterator[str]:
        task = self.task
        trains = (
            "given spike trains" if task.has_own_inputs else f"Poisson trains of {task.rate:g} Hz"
        )
        yield (
            f"The inputs were {task.n_inputs} {trains}, the same in every episode of a pattern. A "
            f"spike added 1 to its input x, which decayed with a time constant of {task.tau:g} ms."
        )

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        yield f"All were noisy repeats of the same {counted(len(self.task.patterns), 'pattern')}."


class SpikeTrainMethods(FrozenInputMethods):
    @property
    def score_fields(self) -> list[str]:
        return [*super().score_fields, "missing"]

    def summary(self) -> Iterator[str]:
        yield f"The outputs had to fire {len(self.task.trains.time):,} target spikes."

    def readout(self) -> Iterator[str]:
        yield f"In the F1 score, a spike within {self.task.tolerance:g} ms of a target hit it."

    def error(self) -> Iterator[str]:
        yield (
            "The error was the squared van Rossum distance to the targets, with a time constant "
            f"of {self.task.distance_tau:g} ms, summed over the outputs."
        )


class TrajectoryMethods(FrozenInputMethods):
    def summary(self) -> Iterator[str]:
        names = ", ".join(self.task.paths.dimensions)
        yield f"After {LEAD_IN:g} ms, the outputs had to follow a path in {names}."

    def readout(self) -> Iterator[str]:
        own = self.task.readout
        yield (
            f"Each dimension had two consecutive groups of {own['group_size']} outputs, whose "
            f"spikes passed through a fixed exponential filter of {own['tau']:g} ms. Its value was "
            f"its centre, plus its scale for each {GAIN:g} Hz by which the first group led."
        )

    def error(self) -> Iterator[str]:
        yield "The error was the mean squared difference from the path, in units of the scales."

    def tables(self) -> Iterator[Table]:
        own = self.task.readout
        rows = zip(self.task.paths.dimensions, own["centre"], own["scale"], strict=True)
        yield [("dimension", "centre", "scale"), *((n, f"{a:.6g}", f"{b:.6g}") for n, a, b in rows)]


class ConditioningMethods(Methods):
    score_fields = ("carry",)

    def idle_keys(self) -> dict[str, str]:
        idle = {"evaluation.episodes": "the rates are measured over a fixed time. Leave it out"}
        idle["optimizer.shrinkage"] = "the task has no input to shrink. See optimizer.forgetting"
        if self.task.yoked:
            idle["task.delay"] = "yoked rewards do not follow spikes. Leave it out"
        return idle

    def summary(self) -> Iterator[str]:
        task = self.task
        yield (
            f"The network was never reset, and its input was 0. After {task.baseline} s without "
            f"reward came phases of {task.phase} s, for the neurons {task.neurons} in turn."
        )
        if task.yoked:
            yield "The rewards were those of another run, each at a random time of its phase."
        else:
            yield f"Each spike of a phase's neuron brought a reward {task.delay:g} ms later."

    def error(self) -> Iterator[str]:
        yield (
            "The error of an episode was minus the number of rewards in it. The eligibility went "
            "on from episode to episode, and decayed with a time constant of "
            f"{self.task.memory:g} ms."
        )

    def caveats(self) -> Iterator[str]:
        yield "Biased: the decaying eligibility credits a late reward less than an early one."
