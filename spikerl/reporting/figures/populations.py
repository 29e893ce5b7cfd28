"""The groups of neurons that figures tell apart."""

from spikerl.models import Network
from spikerl.reporting.drawing import COLOURS, literal
from spikerl.reporting.tasks.built_in import pictures_of
from spikerl.tasks import Task

_HIDDEN_COLOUR = "#777777"
_MOST_GROUPS = 12

Groups = list[tuple[str, range, str]]  # the name, the neurons and the colour of each


def populations(network: Network, task: Task, split_outputs: bool = True) -> Groups:
    """The network's populations, with the outputs split into the task's groups where they can."""
    spans = list(network.spans.items())
    groups = pictures_of(task).populations
    name, outputs = spans[0]
    if split_outputs and len(outputs) == task.n_outputs and 1 < len(groups) <= _MOST_GROUPS:
        prefix = f"{name}: " if network.named else ""
        of_outputs = []
        start = 0
        for group, size in groups.items():
            of_outputs.append((f"{prefix}{group}", range(start, start + size)))
            start += size
        spans = of_outputs + spans[1:]
    return [
        (literal(name), span, _HIDDEN_COLOUR if name == "hidden" else COLOURS[k % len(COLOURS)])
        for k, (name, span) in enumerate(spans)
    ]
