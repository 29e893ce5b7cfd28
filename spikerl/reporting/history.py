"""A run's learning curve: one row for each logged window of episodes."""

import numpy as np

History = list[dict[str, float]]


def column(history: History, name: str) -> tuple[np.ndarray, np.ndarray]:
    """(episodes, values) of the rows that have this column."""
    rows = [(row["episodes"], row[name]) for row in history if name in row]
    episodes, values = np.array(rows, float).reshape(-1, 2).T
    return episodes, values
