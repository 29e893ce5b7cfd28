"""`sim.current_reversal`, where the user has not set it."""

from spikerl.config.job import Job
from spikerl.config.schema import Config
from spikerl.models.weight_files import read_weights

_KEY = "sim.current_reversal"


def settle_current_reversal(job: Job) -> None:
    """Of a new run. The default recipe's is only for its own cells and starting weights."""
    config = job.config
    populations = [each for each in config.populations.values() if isinstance(each, dict)]
    has_other_cells = any(each.get("neuron") for each in populations)
    if _KEY in job.decided and (config.network.weights is not None or has_other_cells):
        config.sim.current_reversal = None
    take_reversal_of_weights(job, config)


def take_reversal_of_weights(job: Job, config: Config) -> None:
    path = job.config.network.weights
    if path is None or _KEY in job.own_keys:
        return
    if (stored := read_weights(path).current_reversal) is not None:
        config.sim.current_reversal = stored
