"""A fixed linear map that makes inputs less correlated, and of a size that neurons can use."""

import contextlib
import threading
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.errors import InputError

LENGTH = 2.0  # of the average input vector
_MOST_ROWS = 20_000  # enough for a covariance
_EXACT_UP_TO = 1024  # columns; beyond, leading components are found by a randomised SVD
_SEEDING = threading.Lock()  # svd_lowrank draws from torch's global generator


class Whitening(NamedTuple):
    mean: Tensor  # [columns]
    matrix: Tensor  # [columns, components]

    def __call__(self, rows: Tensor) -> Tensor:
        """In float64, so that a row's result does not depend on the rows beside it."""
        with _one_thread():
            mean = self.mean.double()
            matrix = self.matrix.double()
            return torch.cat(
                [((part.double() - mean) @ matrix).float() for part in rows.split(4096)]
            )


def learn_whitening(rows: Tensor, power: float, components: int | None = None) -> Whitening:
    """Divide each principal component by its variance to this power: 0.5 whitens fully.

    With `components`, only that many are kept. Without, each input still stands for its column.
    """
    with _one_thread():
        rows = rows[:: ceil_div(len(rows), _MOST_ROWS)].float()
        mean = rows.mean(0)
        columns = rows.shape[1]
        centred = rows - mean
        if not centred.any():
            raise InputError("All training samples are the same: there is nothing to learn from.")
        reduced = components is not None and components < columns
        basis = torch.eye(columns) if columns <= _EXACT_UP_TO or not reduced else None
        if basis is None:
            basis = _leading_subspace(centred, min(columns, 2 * int(components or 0)))
        projected = centred if basis.shape[1] == columns <= _EXACT_UP_TO else centred @ basis
        variances, vectors = torch.linalg.eigh((projected.T @ projected).double() / len(rows))
        # Directions that hardly vary in training, as among a column's categories, stay small.
        gains = (variances.clamp(min=0) + 0.01 * variances.mean()) ** -power
        vectors = basis.double() @ vectors
        matrix = (
            (vectors * gains).flip(1)[:, :components] if reduced else vectors * gains @ vectors.T
        )
        length = (centred @ matrix.float()).norm(dim=1).mean()
        return Whitening(mean, (matrix * (LENGTH / length)).float().contiguous())


def _leading_subspace(centred: Tensor, size: int) -> Tensor:
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(0)
        return torch.svd_lowrank(centred, min(size, len(centred)), niter=3)[2]


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """So that no rounding depends on the number of cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
