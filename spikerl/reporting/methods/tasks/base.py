"""What a task says of itself in methods.md. A user's own task gets these defaults."""

import inspect
from collections.abc import Iterator, Sequence

from spikerl.arrays import ceil_div
from spikerl.tasks.parts import Part

Table = list[Sequence[object]]  # its header first


class Methods(Part):
    """Most methods yield sentences, which a subclass may add to through `super()`."""

    @property
    def score_fields(self) -> Sequence[str] | None:
        """The optional fields that its Scores have. None if only training can show them."""
        return None

    def idle_keys(self) -> dict[str, str]:
        """Config keys that this task does not heed, with why and what to set instead."""
        return {}

    def summary(self) -> Iterator[str]:
        kind = type(self.task)
        text = inspect.cleandoc(vars(kind).get("__doc__") or "").partition("\n\n")[0]
        yield f"The task was {kind.__name__}. {text}"

    def inputs(self) -> Iterator[str]:
        yield from ()

    def readout(self) -> Iterator[str]:
        yield from ()

    def error(self) -> Iterator[str]:
        yield f"The error of an episode was that of {type(self.task).__name__}.score."

    def tables(self) -> Iterator[Table]:
        yield from ()

    def distinct_trials(self, episodes: int, batch_size: int) -> Iterator[str]:
        repeats = getattr(self.task, "repeats", None)
        if isinstance(repeats, int):
            count = draws(episodes, batch_size, repeats)
            yield f"These were {count:,} drawn trials, each run {repeats} times with other noise."

    def not_reward(self) -> Iterator[str]:
        yield from ()

    def caveats(self) -> Iterator[str]:
        yield from ()


def draws(episodes: int, batch_size: int, repeats: int) -> int:
    """Each batch draws its own trials, of which the last may have fewer repeats."""
    batches, left = divmod(episodes, batch_size)
    return batches * ceil_div(batch_size, repeats) + ceil_div(left, repeats)
