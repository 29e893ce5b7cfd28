"""The reward, the optimizer, all else that changes weights, and what is biased or not local."""

from collections.abc import Iterator

from spikerl.learning import CentredReward, RewardRule, RunningBaseline, SlidingThreshold, Trainer
from spikerl.learning.critic import Critic
from spikerl.learning.decorrelation import MEMORY, MEMORY_OF_BINS
from spikerl.learning.schedules import decay_share
from spikerl.learning.trainer import rates_cover_outputs
from spikerl.reporting.methods.models import Section
from spikerl.reporting.methods.plasticity import describe_plasticity, plasticity_caveats
from spikerl.reporting.methods.settings import Settings
from spikerl.reporting.methods.tasks import methods_of


def describe_learning(trainer: Trainer, settings: Settings) -> Section:
    task = methods_of(trainer.task)
    return {
        "learns": list(trainer.network.learn),
        **describe_plasticity(trainer),
        "reward": " ".join(_reward(trainer, settings)),
        "optimizer": _optimizer(trainer, settings),
        "schedule": list(_schedule(trainer, settings)),
        "not_reward": [*_not_reward(trainer, settings), *task.not_reward()],
        "biased_or_not_local": [*_caveats(trainer, settings), *task.caveats()],
    }


def _reward(trainer: Trainer, settings: Settings) -> Iterator[str]:
    look_aheads = {
        "with outgoing synapses": ("train.look_ahead", trainer.look_ahead),
        "without outgoing synapses": ("train.readout_look_ahead", trainer.readout_look_ahead),
    }
    in_bins = settings.acts("train.look_ahead") or settings.acts("train.readout_look_ahead")
    for neurons, (key, look_ahead) in look_aheads.items():
        if settings.acts(key):
            weighted = f", weighted by exp(−lag / {look_ahead:g} ms)" if look_ahead else ""
            yield (
                f"For neurons {neurons}, a bin was credited with its own error and that of all "
                f"later bins{weighted}."
            )
    if isinstance(trainer.reward, Critic):
        discount, trusted = trainer.reward.factors(trainer.simulator.bin or 0.0)
        yield (
            f"The reward was a critic's generalised advantage, with γ = {discount:.4g} and λ = "
            f"{trusted:.4g} for each step, divided by its standard deviation in the batch."
        )
        if trainer.optimizer.hidden_factor:
            yield "For the hidden neurons, λ was 1."
    else:
        yield _rule(trainer.reward, in_bins)
    if trainer.shuffle_rewards:
        yield "As a control, the rewards were then shuffled among the episodes of each batch."


def _rule(rule: RewardRule, in_bins: bool) -> str:
    if isinstance(rule, CentredReward):
        text = "The reward was the mean error of the batch's repeats of the same trial, less the "
        text += "episode's own error, "
        if rule.clip is not None:
            return text + f"and limited to ±{rule.clip:g}."
        largest = " (the largest of any bin)" if in_bins else ""
        return text + f"divided by the repeats' standard deviation{largest} plus {rule.floor:g}."
    if isinstance(rule, RunningBaseline):
        return (
            "The reward was the running mean of the error less the error, divided by the running "
            f"deviation. Both forgot over about {rule.window} updates."
        )
    if isinstance(rule, SlidingThreshold):
        return (
            "The reward was 1 if the error was below its pattern's threshold, and otherwise 0. "
            f"After every {rule.window} episodes of a pattern, the threshold became "
            f"{rule.factor:g} "
            "times their mean error."
        )
    return f"The reward came from the rule {type(rule).__name__}."


def _optimizer(trainer: Trainer, settings: Settings) -> Section:
    optimizer = trainer.optimizer
    network = trainer.network
    rates = {}
    names = {id(parameter): name for name, parameter in network.named_parameters()}
    for group in optimizer.param_groups:
        (parameter,) = group["params"]
        name = names[id(parameter)].replace("_", " ").replace("constants.", "")
        if parameter.numel() and ("weights" in network.learn or "weight" not in name):
            rates[name] = group.get("initial_lr", group["lr"])
    section = {"method": optimizer.defaults["method"], "rates": rates, "joint": optimizer.joint}
    if settings.acts("optimizer.betas"):
        section["betas"] = list(optimizer.defaults["betas"])
    if optimizer.decorrelation is not None and settings.acts("optimizer.decorrelation"):
        section["decorrelation"] = {
            "floor": optimizer.decorrelation.floor,
            "batches": MEMORY_OF_BINS if optimizer.joint else MEMORY,
            "rank": optimizer.decorrelation.rank if optimizer.decorrelation.is_truncated else None,
        }
    if optimizer.hidden_factor != 1 and settings.acts("optimizer.hidden_factor"):
        section["hidden_factor"] = optimizer.hidden_factor
    if optimizer.recurrence_factor != 1 and settings.acts("optimizer.recurrence_factor"):
        section["recurrence_factor"] = optimizer.recurrence_factor
    factor = optimizer.param_groups[0].get("outputs", 1)
    if factor != 1 and settings.acts("optimizer.output_factor"):
        section["output_factor"] = factor
    if optimizer.output_pool > 1 and settings.acts("optimizer.output_pool"):
        section["output_pool"] = optimizer.output_pool
    return section


def _schedule(trainer: Trainer, settings: Settings) -> Iterator[str]:
    if share := decay_share(trainer.scheduler):
        yield (
            f"The rates were set to fall linearly to 0 over the last {share:.0%} of "
            f"{trainer.planned:,} planned episodes."
        )
    if trainer.start_noise:
        yield (
            f"The noise intensity fell by equal factors from {trainer.start_noise:g} to "
            f"{trainer.simulator.noise_intensity:g} over the planned episodes."
        )
    if trainer.stop_at is not None and settings.acts("train.stop_at"):
        ended = "did so" if trainer.solved else "had not done so when this was written"
        yield (
            f"Learning paused while {trainer.stop_at:.1%} of the latest 768 episodes were correct. "
            f"Training was to end once a pause had lasted for 768 episodes, and {ended}."
        )
        if trainer.start_noise:
            yield "In a pause, the noise had its final intensity."
    if trainer.best is not None:
        yield (
            f"The network was validated every {trainer.best.every:,} episodes. The latest weights "
            "within a margin of the best validation score were kept."
        )


def _not_reward(trainer: Trainer, settings: Settings) -> Iterator[str]:
    network = trainer.network
    optimizer = trainer.optimizer
    inputs = optimizer.param_groups[0]
    if trainer.wake_rate and settings.acts("train.wake_rate"):
        text = (
            "Where an output should have fired and did not, its weights from active inputs and "
            f"neurons were raised by at most about {trainer.wake_rate:g} × their learning rate."
        )
        if optimizer.hidden_factor:
            text += " So were those of hidden neurons that had been silent in the whole batch."
        yield text
    if isinstance(trainer.reward, Critic):
        yield (
            "The critic was a weighted sum of the hidden neurons' r, the inputs and a constant, as "
            "they were before each step. After each batch its weights were fitted to the λ-returns "
            "of about the last 20 batches, by ridge regression. It had no part in the evaluation."
        )
    ranges = {
        "a neuron" if rates_cover_outputs(trainer) else "a hidden neuron": trainer.rates,
        "an output": trainer.output_rates,
    }
    for neuron, rates in ranges.items():
        if rates is None:
            continue
        low, high = rates
        yield (
            f"After each update, the bias of {neuron} whose rate was outside {low:g} to "
            f"{high:g} Hz moved towards that range, by a fifth of the input weights' learning "
            "rate, in µA/cm², for each Hz."
        )
    if inputs.get("forgetting"):
        yield (
            "In each update, weights fell back to their start by a share of "
            f"{inputs['forgetting']:g}."
        )
    if inputs.get("shrinkage"):
        yield (
            f"In each update, the root mean square of each input's weights shrank by "
            f"{inputs['shrinkage']:g} times their learning rate."
        )
    if settings.acts("optimizer.mean_weight"):
        yield (
            "Weights that crossed 0 were moved to the nearest allowed ones, measured by the "
            "currents that they pass, and the bias took up the change in the mean current."
        )
        if optimizer.mean_weight is not None:
            yield (
                "A cell's synaptic weights were scaled down where their mean size, as a current, "
                f"exceeded {optimizer.mean_weight:g} µA/cm²."
            )
    elif network.sign[network.plastic()].any():
        yield "A weight that crossed 0 against its neuron's sign was set to 0."
    if network.bounds:
        yield f"These were clipped to their bounds: {', '.join(network.bounds)}."


def _caveats(trainer: Trainer, settings: Settings) -> Iterator[str]:
    optimizer = trainer.optimizer
    yield from plasticity_caveats(trainer)
    looks_less_far = (trainer.look_ahead and settings.acts("train.look_ahead")) or (
        trainer.readout_look_ahead and settings.acts("train.readout_look_ahead")
    )
    if looks_less_far:
        yield "Biased: discounting later errors ignores what noise does after that time."
    if trainer.gate and settings.acts("train.gate"):
        yield (
            "Biased and not local: a neuron learned from a trial only if, in some repeat of it, it "
            "fired before the reward was settled."
        )
    if isinstance(trainer.reward, Critic):
        yield "Biased: where the critic was wrong, so was the advantage. Its fit was not local."
    if isinstance(trainer.reward, CentredReward):
        used = "baseline and scale" if trainer.reward.clip is None else "baseline"
        yield (
            f"Not local in time, and slightly biased: the reward's {used} "
            "came from repeats of the same trial, which an animal does not get."
        )
    if optimizer.decorrelation is not None and settings.acts("optimizer.decorrelation"):
        yield "Not local: the decorrelation mixed the updates of a neuron's synapses."
    if settings.acts("optimizer.felt_voltage"):
        yield (
            "Biased: in the eligibility, conductances had their driving force at "
            f"{optimizer.felt_voltage:g} mV above rest, whatever the voltage."
        )
