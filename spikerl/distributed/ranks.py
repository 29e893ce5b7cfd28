"""The processes that torchrun started for one run, and what they send each other."""

import contextlib
import datetime
import io
import os
from collections.abc import Iterator, Sequence
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from spikerl.errors import InputError, SpikerlError, is_out_of_memory

# For a rank that has gone quiet. One that has died closes its connections, which is seen at once.
_PATIENCE = datetime.timedelta(minutes=5)


class LostRankError(SpikerlError):
    pass


class Ranks:
    """A context in which this process is one of them. All must make the same calls, in order."""

    def __enter__(self) -> "Ranks":
        self.rank = int(os.environ["RANK"])
        self.size = int(os.environ["WORLD_SIZE"])
        self._gpus: Any = None
        with self._in_contact(), _starting_patient_threads():
            dist.init_process_group("gloo", timeout=_PATIENCE)
        return self

    def __exit__(self, *_: object) -> None:
        dist.destroy_process_group()

    def use(self, device: str) -> None:
        """With device=cuda, each rank takes one of its machine's GPUs, and sums go by NCCL."""
        if device == "cuda" and torch.cuda.is_available():
            ranks = int(os.environ.get("LOCAL_WORLD_SIZE", 1))
            gpus = torch.cuda.device_count()
            if ranks > gpus:
                raise InputError(
                    f"device=cuda needs a GPU for each of this machine's {ranks} ranks, and it "
                    f"has {gpus}: lower --nproc-per-node."
                )
            if not dist.is_nccl_available():
                raise InputError(
                    "device=cuda on several ranks needs NCCL, which this build of torch lacks."
                )
            torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", 0)) % gpus)
            self._gpus = dist.new_group(backend="nccl", timeout=_PATIENCE)

    def from_first(self, content: Any = None) -> Any:
        """The first rank's tensors and plain values. Nothing else is unpickled."""
        stream = io.BytesIO()
        torch.save(content, stream)
        sent = torch.frombuffer(stream.getbuffer(), dtype=torch.uint8)
        length = torch.tensor(len(sent))
        with self._in_contact():
            dist.broadcast(length, 0)
            message = sent.new_empty(int(length)) if self.rank else sent
            dist.broadcast(message, 0)
        return torch.load(io.BytesIO(message.numpy().data), map_location="cpu", weights_only=True)

    def total(self, values: Tensor) -> Tensor:
        """The sum over ranks, the same on each to the last bit. It may overwrite `values`."""
        group = self._gpus if values.is_cuda else None
        summed = values if group else values.cpu()
        with self._in_contact():
            dist.all_reduce(summed, group=group)
        return summed.to(values.device)

    def gathered(self, values: Tensor) -> Tensor:
        """[ranks, ...] on the CPU."""
        everyones = values.cpu().expand(self.size, *values.shape).clone()
        self.exchange(everyones.unbind())
        return everyones

    def exchange(self, *messages: Sequence[Tensor]) -> None:
        """Each has a CPU tensor for each rank. This rank's is sent, and the others are filled."""
        with self._in_contact():
            pending: list[Any] = []
            for other in ((self.rank + k) % self.size for k in range(1, self.size)):
                for tag, parts in enumerate(messages):
                    pending.append(dist.irecv(parts[other], other, tag=tag))
                    pending.append(dist.isend(parts[self.rank], other, tag=tag))
            for transfer in pending:
                transfer.wait()

    @contextlib.contextmanager
    def _in_contact(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            if is_out_of_memory(error):  # this rank's own
                raise
            raise LostRankError(
                f"Rank {self.rank} of {self.size} has lost contact with another, which failed, ran "
                "out of memory, was stopped, or cannot be reached: see that rank's own message. "
                "Any checkpoint is whole: go on with resume=DIR."
            ) from error


@contextlib.contextmanager
def _starting_patient_threads() -> Iterator[None]:
    """Threads that start in here do not take the core from another as they wake.

    Gloo's would, and then spin on a lock that the other holds. Without this, two ranks on two cores
    train on images 20% slower at batch 512. It relies on Gloo starting its threads at once, which
    test_ranks.py checks for the versions of torch that pyproject.toml allows.
    """
    changed = False
    with contextlib.suppress(AttributeError, OSError):  # only Linux has it, and may forbid it
        if os.sched_getscheduler(0) == os.SCHED_OTHER:
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
            changed = True
    try:
        yield
    finally:
        if changed:
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
