"""What made the eligibility."""

import inspect
from collections.abc import Iterator

from spikerl.learning import STDP, FeedbackPlasticity, NoisePlasticity, Plasticity, Trainer
from spikerl.learning.units import FELT_VOLTAGE
from spikerl.reporting.methods.models import Section

_NOISE = (
    "The rule was node perturbation, a policy gradient in the neurons' noise (Kimura and Hayakawa, "
    "arXiv nlin/0601005). A parameter's eligibility was ∫ ξ J dt / (s D), where ξ is its neuron's "
    "noise and J the slope of that neuron's current in the parameter."
)


def describe_plasticity(trainer: Trainer) -> Section:
    rule = trainer.plasticity
    return {
        "plasticity": {"rule": type(rule).__name__, **_constants(rule)},
        "eligibility": " ".join(_eligibility(trainer)),
    }


def plasticity_caveats(trainer: Trainer) -> Iterator[str]:
    rule = trainer.plasticity
    if type(rule) is STDP:
        yield "Biased: the reward times STDP is not the gradient of the mean reward."
    if not _reads_noise(rule):
        return
    if trainer.simulator.bin is not None:
        yield (
            "Biased: within a bin, the summed noise was multiplied by the mean presynaptic "
            "activity, which ignores how the two vary within it."
        )
    elif trainer.simulator.trace == "first_spike":
        yield "Biased: the eligibility ignored what a neuron's later spikes do to the reward."
    if type(rule) is FeedbackPlasticity and trainer.optimizer.hidden_factor:
        yield (
            "Biased: the feedback ignored every path from a hidden neuron to the outputs but the "
            "direct one. It was local only if feedback synapses mirror the forward ones."
        )


def _reads_noise(rule: Plasticity) -> bool:
    return type(rule) in (NoisePlasticity, FeedbackPlasticity)


def _constants(rule: Plasticity) -> Section:
    plain = {name: x for name, x in vars(rule).items() if isinstance(x, int | float | str)}
    return {name: value for name, value in plain.items() if not name.startswith("_")}


def _eligibility(trainer: Trainer) -> Iterator[str]:
    rule = trainer.plasticity
    simulator = trainer.simulator
    if _reads_noise(rule):
        yield _NOISE
    elif type(rule) is STDP:
        yield from _stdp(rule, trainer)
    else:
        yield from _own(rule)

    if simulator.bin is not None:
        yield f"It was kept apart for each bin of {simulator.bin:g} ms."
    elif _reads_noise(rule) and simulator.trace == "first_spike":
        yield "For each neuron, it ended with that neuron's first spike."
    elif _reads_noise(rule):
        yield "It ran over the whole episode."
    if type(rule) is FeedbackPlasticity and trainer.optimizer.hidden_factor:
        yield _feedback(rule)


def _stdp(rule: STDP, trainer: Trainer) -> Iterator[str]:
    spikes = "first spikes" if trainer.task.spikes == "first" else "spikes"
    yield (
        f"The rule was reward-modulated STDP, over all pairs of {spikes}. With Δ = t_post − t_pre, "
        f"a pair with Δ > 0 added exp(−Δ / {rule.tau_plus:g} ms) to its synapse's eligibility."
    )
    if rule.depression:
        yield f"One with Δ < 0 took off {rule.depression:g} × exp(Δ / {rule.tau_minus:g} ms)."
    tick = rule.tick(trainer.simulator.dt, trainer.simulator.duration)
    yield (
        f"Spikes in the same {tick:g} ms added nothing, and synaptic delays were ignored. An input "
        "that is a current x counted as regular spikes at x × 50 Hz. The eligibility arose with a "
        "pair's later spike."
    )


def _own(rule: Plasticity) -> Iterator[str]:
    constants = ", ".join(f"{name} = {value}" for name, value in _constants(rule).items())
    yield f"The eligibility came from the rule {type(rule).__name__}" + (
        f", with {constants}." if constants else "."
    )
    if text := vars(type(rule)).get("__doc__"):
        yield inspect.cleandoc(text).partition("\n\n")[0]


def _feedback(rule: FeedbackPlasticity) -> str:
    return (
        "For a hidden neuron with synapses onto the outputs, the reward times its own noise was "
        "replaced by feedback: the sum over those synapses of the current that one spike passes, "
        "times the output's reward times noise, summed over later bins with the synapse's decay "
        f"and over half of the present one. This was multiplied by {rule.gain:g} Hz per µA/cm² and "
        f"the bin's length, and by the neuron's rate over {rule.full_rate:g} Hz where that was "
        "below 1. The rate was read from its fastest synapse's r, and conductances had their "
        f"driving force at {FELT_VOLTAGE:g} mV above rest."
    )
