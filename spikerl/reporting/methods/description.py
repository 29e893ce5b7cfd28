"""model.json, and methods.md from it."""

import functools
import re
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import jinja2
import numpy as np
from torch import Tensor

from spikerl.arrays import ceil_div
from spikerl.engines import Injection, PoissonInput, Simulator
from spikerl.engines.simulator import current_reversal_of
from spikerl.learning import Trainer
from spikerl.learning.credit import between_hidden
from spikerl.models import INPUT_CURRENT, Network
from spikerl.reporting.methods.circuit import describe_circuit
from spikerl.reporting.methods.learning import describe_learning
from spikerl.reporting.methods.models import Section
from spikerl.reporting.methods.settings import training_settings
from spikerl.reporting.methods.tasks import describe_task


def describe_run(trainer: Trainer, evaluator: Simulator, names: Sequence[str]) -> Section:
    """`names` are those of the connections, if they have any."""
    network = trainer.network
    settings = training_settings(trainer, names)
    simulation = _simulation(trainer.simulator, trainer.network)
    simulation["engine"] = evaluator.engine_for(network)
    simulation["precision"] = str(network.input_weight.dtype).removeprefix("torch.")
    if settings.acts("sim.duration"):
        simulation["duration_ms"] = trainer.simulator.duration
    circuit = describe_circuit(network, trainer.simulator, names)
    is_frozen = _frozen_by_optimizer(trainer)
    for connection in circuit["connections"]:
        if is_frozen[network.connection == connection["number"]].all():
            connection["learns"] = False
    return {
        "task": describe_task(trainer),
        "input_current": INPUT_CURRENT,
        "has_bias": network.bias is not None,
        **circuit,
        "simulation": simulation,
        "learning": describe_learning(trainer, settings),
        "training": {
            "episodes": trainer.episodes,
            "batch_size": trainer.batch_size,
            "batches": ceil_div(trainer.episodes, trainer.batch_size),
        },
        "evaluated_with_noise": evaluator.noise_intensity > 0,
    }


def methods_page(description: Section) -> str:
    page = _template().render(description)
    return re.sub(r"\n{3,}", "\n\n", page).strip() + "\n"


@functools.cache
def _template() -> jinja2.Template:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), trim_blocks=True, lstrip_blocks=True
    )
    templates.filters.update(text=_as_text, number=lambda value: f"{value:.6g}")
    return templates.get_template("methods.md.jinja")


def _frozen_by_optimizer(trainer: Trainer) -> Tensor:
    """[synapses]"""
    network = trainer.network
    if trainer.optimizer.hidden_factor == 0:
        return network.post_neuron >= network.n_outputs
    return between_hidden(network) & (trainer.optimizer.recurrence_factor == 0)


def _as_text(value: object) -> str:
    """Users' names must not become markup, or split a table's cell."""
    return re.sub(r"([\\`*<|]|\](?=\())", r"\\\1", " ".join(str(value).split()))


def _simulation(simulator: Simulator, network: Network) -> Section:
    section: Section = {
        "integrator": simulator.integrator,
        "dt_ms": simulator.dt,
        "noise_intensity": simulator.noise_intensity,
    }
    optional = {
        "noise_tau_ms": simulator.noise_tau,
        "response_start_ms": simulator.response_start,
        "current_reversal_mv": current_reversal_of(simulator, network),
        "damped": simulator.damped,
        "resets_at_step_ends": simulator.legacy,
        "stimuli": list(map(_stimulus, simulator.stimuli)),
    }
    return section | {name: value for name, value in optional.items() if value}


def _stimulus(stimulus: Injection | PoissonInput) -> str:
    units = {
        "amplitude": " µA/cm²",
        "rate": " Hz",
        "weight": " mS/cm²",
        "start": " ms",
        "stop": " ms",
    }
    parts = []
    for field in fields(stimulus):
        value = getattr(stimulus, field.name)
        if value is not None:
            shown = value.tolist() if isinstance(value, np.ndarray) else value
            parts.append(f"{field.name} {shown}{units.get(field.name, '')}")
    return f"{type(stimulus).__name__}: {', '.join(parts)}"
