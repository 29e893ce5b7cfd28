"""The methods of an agent."""

from collections.abc import Iterator

from spikerl.reporting.methods.tasks.base import Methods, Table
from spikerl.tasks.agent import pools, senses
from spikerl.tasks.agent.operating_point import HIDDEN_RATES


class AgentMethods(Methods):
    score_fields = ("by_bin",)

    def summary(self) -> Iterator[str]:
        task = self.task
        options = f", with the options {task.make.kwargs}" if task.make.kwargs else ""
        hidden = ", without its velocities" if task.make.hide_velocities else ""
        yield (
            f"The network acted in the world {task.make.name}{options}{hidden}. Each of that "
            f"world's steps took {task.step:g} ms of the network's time."
        )
        if task.make.strict_fixation:
            yield "Any break of fixation ended the trial, with the task's own penalty."
        yield f"The network was put at rest before each {'game' if task.memory else 'step'}."
        yield "Here an episode is the steps of one world between two updates."

    def inputs(self) -> Iterator[str]:
        code = (
            "1 for the action taken less 1 / their number"
            if self.task.spaces.discrete
            else "-1 to 1"
        )
        yield (
            f"Its input values u were the observation, its last action (as {code}) and the last "
            "reward. The last two were 0 at a game's start. It received x = "
            f"{senses.LIMIT:g} tanh((u − offset) × factor / {senses.LIMIT:g}), as in the table."
        )

    def readout(self) -> Iterator[str]:
        task = self.task
        names = ", ".join(task.spaces.output_names())
        yield f"The outputs were pools of {task.pools.size} consecutive neurons: {names}."
        if task.spaces.discrete:
            yield "The action was the pool with most spikes in the step or, in a tie, the earlier."
        else:
            yield (
                "An action went from the middle to an end of its range as one pool's rate in the "
                f"step came to exceed the other's by {pools.FULL_ACTION:g} Hz."
            )

    def not_reward(self) -> Iterator[str]:
        lead = ", with a lead for action 0, which is to wait" if self.task.waits else ""
        low, high = HIDDEN_RATES
        yield (
            f"Before training, the outputs' biases were set for {pools.RATE:g} Hz{lead}. Those of "
            f"hidden neurons were nudged towards {low:g} to {high:g} Hz, under the inputs of "
            "random play."
        )
        if self.task.waits:
            yield (
                f"In any validation, a game lost {self.task.largest_reward:g} if it held an action "
                "other than waiting that neither paid nor ended it."
            )

    def error(self) -> Iterator[str]:
        yield (
            "In training, each pool's neurons shared a further noise current, which was held for "
            "one step. It was drawn with a standard deviation of "
            f"{self.task.exploration:g} µA/cm², and the mean of rival pools was taken off. The "
            "outputs' eligibility was made from this noise, in place of their own. The error of a "
            "step was minus the world's reward."
        )
        if self.task.common_reward:
            yield (
                f"The critic's values counted from that of {self.task.common_reward:.7g} in every "
                "step, which was the mean reward of random play. A game that ended after as many "
                "steps as those of random play was taken to be cut short."
            )

    def tables(self) -> Iterator[Table]:
        rows = zip(*(each.tolist() for each in self.task.senses), strict=True)
        listed = [(k, f"{a:.7g}", f"{b:.7g}") for k, (a, b) in enumerate(rows)]
        yield [("input", "offset", "factor"), *listed]

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        yield f"The worlds took {self.task.steps_taken:,} steps for them; none was repeated."
