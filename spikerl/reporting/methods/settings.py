"""Which config keys act on the objects that were built, and why any other does not.

A key counts as idle until something here claims it, so a new one cannot be ignored in silence.
"""

from collections.abc import Collection, Sequence

import numpy as np

from spikerl.engines import Simulator
from spikerl.learning import STDP, CentredReward, FeedbackPlasticity, Trainer
from spikerl.learning.credit import between_hidden, readout_neurons
from spikerl.learning.critic import Critic
from spikerl.models import CompartmentalCell, Network, Neuron, Synapse, resets
from spikerl.models.derivatives import kinetics_read_variables, membrane_reads_voltage
from spikerl.models.description import topology_of
from spikerl.models.neurons.base import ABSOLUTE_BELOW, settled
from spikerl.models.topologies import EdgeList, FeedForward
from spikerl.reporting.methods.tasks import declared_fields, methods_of, score_fields
from spikerl.tasks import Task
from spikerl.tasks.cognitive.base import CognitiveTask

_FROM_FILE = "the starting values come from network.weights. Leave one of the two out"
_NO_BINS = "the task gives one reward for the whole episode. It is for tasks with one for each bin"


class Settings:
    def __init__(self) -> None:
        self.used: set[str] = set()
        self.reasons: dict[str, str] = {}  # by an idle key or section: why, and what to set instead

    def claim(self, *keys: str) -> None:
        self.used.update(keys)

    def claim_if(self, key: str, acts: object, otherwise: str) -> None:
        if acts:
            self.claim(key)
        else:
            self.rule_out(key, otherwise)

    def rule_out(self, key: str, reason: str) -> None:
        self.used.discard(key)
        self.reasons.setdefault(key, reason)

    def why_idle(self, key: str) -> str | None:
        """The nearest verdict on the key, or on a section that holds it, decides."""
        while key:
            if key in self.reasons:
                return self.reasons[key]
            if key in self.used:
                return None
            key = key.rpartition(".")[0]
        return "nothing that was built reads it. Leave it out"

    def acts(self, key: str) -> bool:
        return self.why_idle(key) is None


def prediction_settings(network: Network, simulator: Simulator, names: Sequence[str]) -> Settings:
    """Of a stored run that only answers inputs. `names` are those of the connections."""
    settings = _simulation(network, simulator, names)
    _rule_out_training(settings)
    settings.rule_out("sim.bin", "nothing is scored or trained here. Leave it out")
    settings.rule_out("evaluation", "nothing is evaluated here. Use python -m spikerl.evaluate")
    settings.claim("evaluation.noise")
    return settings


def evaluation_settings(
    network: Network, simulator: Simulator, task: Task, names: Sequence[str]
) -> Settings:
    settings = _simulation(network, simulator, names)
    _rule_out_training(settings)
    fields = declared_fields(task)
    settings.claim_if("sim.bin", fields is None or "by_bin" in fields, _NO_BINS)
    _starting_values(settings, network)
    _task(settings, task)
    return settings


def training_settings(trainer: Trainer, names: Sequence[str]) -> Settings:
    network = trainer.network
    settings = _simulation(network, trainer.simulator, names)
    settings.claim("compile", "noise", "sim.bin", "reward")
    if isinstance(trainer.reward, CentredReward) and trainer.reward.clip is not None:
        settings.rule_out("reward.floor", "a clipped reward is not divided. Set reward.clip=null")
    settings.claim_if(
        "sim.trace",
        trainer.simulator.bin is None,
        "in bins, the eligibility always lasts for the whole episode. See train.look_ahead",
    )
    _starting_values(settings, network)
    _plasticity(settings, trainer)
    _optimizer(settings, trainer)
    _loop(settings, trainer)
    _task(settings, trainer.task)
    return settings


def _simulation(network: Network, simulator: Simulator, names: Sequence[str]) -> Settings:
    settings = Settings()
    settings.claim("seed", "engine", "device", "dtype", "threads", "integrator", "learn", "bounds")
    settings.claim("sim.dt", "sim.duration", "sim.response_start", "sim.current_reversal")
    settings.claim("task", "stimuli", "populations", "connections", "topology", "evaluation")
    settings.claim("network.weights", "network.bias", "network.current_scale", "noise.intensity")
    settings.claim_if(
        "noise.tau", simulator.noise_intensity, "the noise is off. Add evaluation.noise=true"
    )
    cells = network.neuron_models()
    settings.claim_if(
        "sim.damped",
        simulator.integrator == "exponential"
        and not all(isinstance(cell, CompartmentalCell) for cell in cells),
        "it is for point neurons under integrator=exponential. Leave it out",
    )
    settings.claim_if(
        "sim.legacy",
        any(resets(cell) or cell.resting_voltage or cell.refractory for cell in cells),
        "these cells have no reset, and rest at 0 mV. Leave it out",
    )
    settings.claim_if(
        "sim.legacy_cells",
        any(map(_depends_on_cell_rules, cells)),
        "these cells are simulated alike either way. Leave it out",
    )
    settings.claim_if(
        "sim.legacy_coupling",
        any(map(kinetics_read_variables, cells)),
        "no variable of these cells acts on another but through the voltage. Leave it out",
    )
    settings.claim_if(
        "neuron",
        any(each.neuron is None for each in network.populations),
        "every population has a neuron of its own. Set populations.NAME.neuron",
    )
    _synapses(settings, network, names)
    _structure(settings, network)
    return settings


def _depends_on_cell_rules(cell: Neuron) -> bool:
    is_absolute = cell.resting_voltage < ABSOLUTE_BELOW
    has_dead_time = cell.refractory > 0 and not resets(cell, 1)
    return is_absolute or has_dead_time or settled(cell) is not cell or membrane_reads_voltage(cell)


def _synapses(settings: Settings, network: Network, names: Sequence[str]) -> None:
    models = network.synapse_models()
    connection = network.connection.numpy(force=True)
    for index, name in enumerate(names):
        _reversals(settings, f"connections.{name}.synapse", network, connection == index)
    if not len(connection):
        settings.rule_out("synapse", "no neuron connects to another. Raise network.hidden")
        return

    # A key is true of the run if some synapse is of that model, and has that value.
    shared = network.synapse
    kind = type(shared).__qualname__  # a user's file gives a new class each time that it is run
    alike = [index for index, model in enumerate(models) if type(model).__qualname__ == kind]
    own = f"each connection has its own. Set connections.NAME.synapse, for {', '.join(names)}"
    settings.claim_if("synapse", alike, own)
    for constant, value in vars(shared).items():
        if not any(np.all(getattr(models[index], constant, None) == value) for index in alike):
            settings.rule_out(f"synapse.{constant}", own)
    if alike:
        _reversals(settings, "synapse", network, np.isin(connection, alike))


def _reversals(settings: Settings, section: str, network: Network, chosen: np.ndarray) -> None:
    """Of the synapses that are `chosen`, which share a model."""
    if not chosen.any():
        return
    model: Synapse = network.synapse_models()[int(network.connection.cpu()[chosen][0])]
    inhibits = network.inhibitory_by_reversal().numpy(force=True)[chosen]
    if model.electrical:
        for name in ("reversal", "inhibitory_reversal", "e_exc", "e_inh"):
            settings.rule_out(f"{section}.{name}", "a gap junction has no reversal. Leave it out")
    if not (network.sign.numpy(force=True)[chosen] < 0).any():
        for name in ("inhibitory_reversal", "e_inh"):
            reason = "these synapses come from no inhibitory cell. See network.inhibitory"
            settings.rule_out(f"{section}.{name}", reason)
    if inhibits.all():
        for name in ("reversal", "e_exc"):
            settings.rule_out(f"{section}.{name}", f"all of these inhibit. Set {section}.e_inh")
    for relative, absolute in (("reversal", "e_exc"), ("inhibitory_reversal", "e_inh")):
        if getattr(model, absolute) is not None:
            settings.rule_out(f"{section}.{relative}", f"{section}.{absolute} replaces it")


def _structure(settings: Settings, network: Network) -> None:
    has_hidden = network.n_neurons > network.n_outputs
    settings.claim("network.hidden", "network.output_noise")
    for key in ("network.signed", "network.inhibitory"):
        settings.claim_if(key, len(network.post), "no neuron connects to another. Leave it out")
    for key in ("network.output_inputs", "topology.direct"):
        reason = "without hidden neurons, all inputs reach the outputs. Raise network.hidden"
        settings.claim_if(key, has_hidden, reason)
    # A stored network has only its list of synapses.
    if not any(
        isinstance(topology_of(each), FeedForward | EdgeList) for each in network.connections
    ):
        settings.rule_out(
            "topology.direct", "it is for topology=feedforward. See network.output_inputs"
        )
    if network.named:
        for name in ("hidden", "signed", "inhibitory", "output_inputs"):
            settings.rule_out(f"network.{name}", "the circuit has populations. Set it within those")


def _starting_values(settings: Settings, network: Network) -> None:
    start = network.start
    if start.weights_file is not None:
        for name in ("hidden", "input_scale", "even_inputs", "coupling", "spread"):
            settings.rule_out(f"network.{name}", _FROM_FILE)

    sizes = np.bincount(network.connection.numpy(force=True), minlength=len(network.connections))
    present = [each for each, size in zip(network.connections, sizes, strict=True) if size]
    filled = [each.filled > 0 for each in network.connections]
    is_drawn = np.array(filled, bool)[network.connection.numpy(force=True)]
    settings.claim_if(
        "network.coupling",
        any(each.weight is None and each.filled for each in present),
        "no synapse starts from it. Set connections.NAME.weight, or network.spread",
    )
    settings.claim_if(
        "network.spread",
        (is_drawn & (network.sign.numpy(force=True) == 0)).any(),
        "it is for weights of either sign. Set network.signed=true, or connections.NAME.weight",
    )
    settings.claim_if(
        "network.delay",
        any(each.delay is None for each in present),
        "no synapse takes its delay from it. Set connections.NAME.delay, or network.input_delay",
    )
    settings.claim("network.input_delay")

    scales = start.input_scales(network)
    settings.claim_if(
        "network.input_scale",
        any(scales[name] is not None for name in _without_own_scale(network)),
        "no neuron's input weights start from it. Set populations.NAME.input_scale",
    )
    hidden = [name for name, span in network.spans.items() if span.start >= network.n_outputs]
    settings.claim_if(
        "network.even_inputs",
        any(scales[name] for name in hidden),
        "no hidden neuron starts with input weights. See network.hidden and network.input_scale",
    )


def _without_own_scale(network: Network) -> list[str]:
    return [each.name for each in network.populations if each.input_scale is None]


def _plasticity(settings: Settings, trainer: Trainer) -> None:
    rule = trainer.plasticity
    settings.claim_if(
        "plasticity",
        not isinstance(rule, FeedbackPlasticity) or trainer.optimizer.hidden_factor,
        "feedback is for hidden neurons, which are frozen. Raise optimizer.hidden_factor",
    )
    if isinstance(rule, STDP):
        settings.rule_out("sim.trace", "it is for the noise's eligibility. Leave it out")
        if not rule.depression:
            settings.rule_out(
                "plasticity.tau_minus", "nothing depresses. Raise plasticity.depression"
            )


def _optimizer(settings: Settings, trainer: Trainer) -> None:
    network = trainer.network
    optimizer = trainer.optimizer
    joint = optimizer.joint
    has_synapses = bool(network.plastic().any())
    settings.claim("optimizer.method", "optimizer.lr", "optimizer.decay", "optimizer.joint")
    settings.claim("optimizer.forgetting", "optimizer.shrinkage", "optimizer.output_factor")
    settings.claim("optimizer.output_pool")
    settings.claim_if(
        "optimizer.hidden_factor",
        network.n_neurons > network.n_outputs and "weights" in network.learn,
        "no hidden neuron's weights learn. Raise network.hidden",
    )
    has_recurrence = (between_hidden(network) & network.plastic()).any()
    settings.claim_if(
        "optimizer.recurrence_factor",
        has_recurrence and optimizer.hidden_factor and "weights" in network.learn,
        "no synapse between hidden neurons learns. Leave it out",
    )
    settings.claim_if(
        "optimizer.betas",
        optimizer.defaults["method"] != "ascent",
        "plain ascent keeps no averages. Set optimizer.method=adam",
    )
    if "weights" not in network.learn:
        for name in ("input_factor", "output_factor", "output_pool", "fan_in", "decorrelation"):
            settings.rule_out(f"optimizer.{name}", "the weights do not learn. Add them to `learn`")
    one_rate = "with optimizer.joint=true, all weights have one rate. Set optimizer.lr"
    settings.claim_if("optimizer.input_factor", not joint, one_rate)
    settings.claim_if("optimizer.fan_in", not joint, one_rate)
    if not (has_synapses or joint):
        for name in ("fan_in", "decorrelation"):
            settings.rule_out(
                f"optimizer.{name}", "no synapse between neurons learns. Leave it out"
            )
    settings.claim("optimizer.decorrelation")
    decorrelation = optimizer.decorrelation
    settings.claim_if(
        "optimizer.decorrelation_rank",
        decorrelation is not None and (decorrelation.rank is None or decorrelation.is_truncated),
        "it is for a decorrelation of over twice as many sources. Lower it, or leave it out",
    )
    settings.claim_if(
        "optimizer.delay_factor",
        "delays" in network.learn,
        "no delay learns. Add delays to `learn`",
    )
    settings.claim_if(
        "optimizer.constant_factor",
        len(network.constants),
        "no constant learns. Add one, such as neuron.g_k, to `learn`",
    )
    conducts = has_synapses and any(model.conducts for model in network.synapse_models())
    settings.claim_if(
        "optimizer.felt_voltage",
        joint and conducts,
        "it is for conductances under optimizer.joint=true, as in circuit=dale",
    )
    settings.claim_if(
        "optimizer.mean_weight",
        joint and bool(network.sign[network.plastic()].any()),
        "it is for weights of fixed sign under optimizer.joint=true, as in circuit=dale",
    )


def _loop(settings: Settings, trainer: Trainer) -> None:
    fields = score_fields(trainer)
    settings.claim("train.episodes", "train.batch_size", "train.keep_best")
    settings.claim("train.rates", "train.output_rates")
    settings.claim("train.checkpoint_every", "train.log_every", "train.shuffle_rewards")
    settings.claim("train.snapshots", "train.start_from")
    for key in ("evaluation.lesions", "evaluation.lesion_neurons", "evaluation.lesion_during"):
        settings.rule_out(key, "it is for python -m spikerl.evaluate run=DIR. Give it there")
    settings.claim_if(
        "train.wake_rate",
        "missing" in fields and "weights" in trainer.network.learn,
        "no silent output is woken in this task. See train.rates",
    )
    settings.claim_if(
        "train.stop_at",
        "correct" in fields,
        "this task calls no episode right or wrong. Set train.episodes",
    )
    settings.claim_if(
        "train.gate",
        trainer.task.spikes == "first" and "carry" not in fields,
        "it is for a reward that reads first spikes alone, in their own episode. Leave it out",
    )
    _look_ahead(settings, trainer, fields)


def _look_ahead(settings: Settings, trainer: Trainer, fields: Collection[str]) -> None:
    if trainer.simulator.bin is None or "by_bin" not in fields:
        settings.rule_out("train.look_ahead", _NO_BINS)
        settings.rule_out("train.readout_look_ahead", _NO_BINS)
    if isinstance(trainer.reward, Critic):
        for key in ("train.look_ahead", "train.readout_look_ahead"):
            settings.rule_out(key, "the critic looks ahead by itself. Set reward.look_ahead")
    is_readout = readout_neurons(trainer.network)
    settings.claim_if(
        "train.look_ahead",
        not is_readout.all() or trainer.readout_look_ahead == trainer.look_ahead,
        "no neuron has outgoing synapses. Set train.readout_look_ahead",
    )
    settings.claim_if(
        "train.readout_look_ahead",
        is_readout.any(),
        "every neuron has outgoing synapses. Set train.look_ahead",
    )


def _task(settings: Settings, task: Task) -> None:
    if not isinstance(task, CognitiveTask):
        for key in ("evaluation.group_by", "evaluation.neurons", "evaluation.align"):
            settings.rule_out(key, "it is for the figures of cognitive tasks. Leave it out")
    for key, reason in methods_of(task).idle_keys().items():
        settings.rule_out(key, reason)


def _rule_out_training(settings: Settings) -> None:
    for key in (
        "optimizer",
        "train",
        "reward",
        "plasticity",
        "noise.start",
        "sim.trace",
        "compile",
    ):
        settings.rule_out(key, "nothing is trained here. Leave it out")
