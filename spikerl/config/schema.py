"""The typed config schema and its limits. Defaults are in conf/.

Nothing here imports torch, so that a mistake is reported at once.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from omegaconf import MISSING, DictConfig, OmegaConf

from spikerl.errors import InputError, check_choice, check_number

if TYPE_CHECKING:
    Count = int
    Size = int
    Rate = float
else:
    Count = int | float  # Hydra reads 2e5 as a float; `to_config` makes it an int
    Size = Count | None  # null leaves it to the task, which fills it in before anything is built
    Rate = float | None

_PACKAGE = Path(__file__).parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
GIVEN_TASK = "object"  # the name of a task that was handed to `fit` ready made
GIVEN_VALUE = "<object>"  # stored for a task's key whose value was handed to `fit`


def _number(default: Any = MISSING, **limits: Any) -> Any:
    return field(default=default, metadata={"limits": limits})


def _count(default: Any = MISSING, least: int = 1) -> Any:
    return _number(default, least=least, whole=True)


def _choice(*choices: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"choices": choices})


def _file() -> Any:
    return field(default=None, metadata={"file": True})


@dataclass
class Sim:
    dt: float = _number(above=0)
    duration: Rate = _number(above=0)
    trace: str = _choice("first_spike", "episode")
    response_start: float = _number(0.0, least=0)
    bin: float | None = _number(None, above=0)
    legacy: bool = False
    legacy_cells: bool = False
    legacy_coupling: bool = False
    damped: bool = False
    current_reversal: float | None = None


@dataclass
class Noise:
    intensity: float = _number(least=0)
    tau: float = _number(0.0, least=0)
    start: float | None = _number(None, above=0)


@dataclass
class NetworkConfig:
    hidden: Size = _count(least=0)
    weights: str | None = _file()
    bias: float | None = _number(None)
    inhibitory: Count = _count(least=0)
    signed: bool = MISSING
    input_scale: Rate = _number(least=0)
    coupling: float = _number(least=0)
    even_inputs: bool = False
    spread: Rate = _number(0.0, least=0)
    output_noise: Rate = _number(1.0, least=0)
    output_inputs: str = _choice("all", "bias", "none", "zero", default="all")
    delay: Any = 0.0
    input_delay: Any = None
    current_scale: float | None = _number(None, above=0)


# In these two, `name` picks a class and the keys that are not null are its arguments.
@dataclass
class TopologyConfig:
    name: str = _choice("full", "feedforward", "random", "small_world", "file")
    direct: bool | None = None
    degree: Count | None = _count(None)
    rewire: float | None = _number(None, least=0, most=1)
    path: str | None = _file()


@dataclass
class RewardConfig:
    name: str = _choice("centred", "threshold", "running", "critic")
    clip: float | None = _number(None, above=0)
    floor: float | None = _number(None, above=0)
    factor: float | None = _number(None, above=0)
    window: Count | None = _count(None)
    horizon: float | None = _number(None, above=0)
    look_ahead: float | None = _number(None, above=0)


@dataclass
class OptimizerConfig:
    method: str = _choice("adam", "ascent", "natural")
    lr: Rate = _number(above=0)
    betas: list[float] = MISSING
    input_factor: float = _number(least=0)
    output_factor: float = _number(1.0, least=0)
    hidden_factor: float = _number(1.0, least=0)
    recurrence_factor: float = _number(1.0, least=0)
    output_pool: int = _number(1, least=1)
    fan_in: float | None = _number(None, above=0)
    delay_factor: float = _number(1.0, least=0)
    constant_factor: float = _number(0.5, least=0)
    decorrelation: float | None = _number(None, above=0)
    joint: bool = False
    forgetting: Rate = _number(0.0, least=0, most=1)
    shrinkage: Rate = _number(0.0, least=0)
    decorrelation_rank: int | None = None
    felt_voltage: float = _number(17.0)
    mean_weight: float | None = _number(None, above=0)
    decay: float = _number(least=0, most=1)


@dataclass
class Train:
    episodes: Size = _count()
    batch_size: Size = _count()
    wake_rate: float = _number(least=0)
    gate: bool = False
    shuffle_rewards: bool = False
    keep_best: bool = False
    rates: list[float] | None = None
    output_rates: list[float] | None = None
    stop_at: float | None = _number(None, above=0, most=1)
    look_ahead: float | None = _number(None, above=0)
    readout_look_ahead: float | None = _number(None, above=0)
    checkpoint_every: Count | None = _count(None)
    log_every: Count | None = _count(None)
    start_from: Any = None
    snapshots: Count | None = _number(None, least=2, most=1000, whole=True)


@dataclass
class EvaluationConfig:
    episodes: Count = _count()
    noise: bool = MISSING
    animate: bool = False
    vector: str | None = _choice("svg", "pdf", default=None)
    group_by: Any = None
    neurons: Any = None
    align: str | None = None
    lesions: list[float] | None = None
    lesion_neurons: Any = None
    lesion_during: str | None = None


@dataclass
class Config:
    seed: Count = _number(least=0, most=2**63, whole=True)
    engine: str = _choice("auto", "torch", "fused", "cuda")
    device: str = MISSING
    dtype: str = _choice("float32", "float64")
    threads: int | None = _number(None, least=1, most=1024, whole=True)
    compile: bool = False
    integrator: str = _choice("exponential", "rk4", "euler")
    sim: Sim = field(default_factory=Sim)
    noise: Noise = field(default_factory=Noise)
    neuron: dict[str, Any] = field(default_factory=dict)  # `_target_`, and its arguments
    synapse: dict[str, Any] = field(default_factory=dict)  # the same
    plasticity: dict[str, Any] = field(default_factory=dict)  # the same
    # By name, the arguments of each Population and Connection, and bounds for what learns.
    populations: dict[str, Any] = field(default_factory=dict)
    connections: dict[str, Any] = field(default_factory=dict)
    stimuli: dict[str, Any] = field(default_factory=dict)  # by name, as those two
    learn: list[str] = field(default_factory=lambda: ["weights"])
    bounds: dict[str, Any] = field(default_factory=dict)
    network: NetworkConfig = field(default_factory=NetworkConfig)
    topology: TopologyConfig = field(default_factory=TopologyConfig)
    task: dict[str, Any] = field(default_factory=dict)  # `name` or `_target_`, and its arguments
    reward: RewardConfig = field(default_factory=RewardConfig)
    optimizer: OptimizerConfig = field(default_factory=OptimizerConfig)
    train: Train = field(default_factory=Train)
    evaluation: EvaluationConfig = field(default_factory=EvaluationConfig)
    # These describe one command, and are not stored with a run.
    resume: str | None = None
    run: str | None = None
    snapshot: int | None = None
    data: str | None = _file()
    trust: bool = False


SIZE_KEYS = (
    "network.hidden",
    "network.output_noise",
    "network.spread",
    "network.input_scale",
    "train.episodes",
    "train.batch_size",
    "optimizer.lr",
    "optimizer.shrinkage",
    "optimizer.forgetting",
    "sim.duration",
)
MODEL_SECTIONS = ("neuron", "synapse", "plasticity")  # each a `_target_` and its arguments
COMMAND_KEYS = ("resume", "run", "snapshot", "data", "trust")


@functools.cache
def _structured() -> DictConfig:
    return cast(DictConfig, OmegaConf.structured(Config))


def to_config(values: DictConfig | dict[str, Any]) -> Config:
    """A checked Config from a composed or a stored one. File paths become absolute."""
    if key := min(OmegaConf.missing_keys(values), default=None):
        raise InputError(f"{key} has no value: add {key}=VALUE.")
    config = cast(Config, OmegaConf.to_object(OmegaConf.merge(_structured(), values)))
    for key, section, name, rules in _leaves(config):
        value = getattr(section, name)
        if value is None:
            continue
        if "choices" in rules:
            check_choice(key, value, rules["choices"])
        elif "file" in rules:
            setattr(section, name, str(Path(value).expanduser().absolute()))
        elif "limits" in rules:
            if rules["limits"].get("whole") and isinstance(value, float) and value.is_integer():
                value = int(value)
                setattr(section, name, value)
            check_number(key, value, **rules["limits"])
    config.synapse.setdefault("_target_", "spikerl.KineticSynapse")
    config.plasticity.setdefault("_target_", "spikerl.NoisePlasticity")
    for key in (*MODEL_SECTIONS, "populations", "connections", "stimuli"):
        _check_open_section(key, getattr(config, key))
    _check_task(config.task)
    for name in ("dt", "response_start"):
        if config.sim.duration and getattr(config.sim, name) > config.sim.duration:
            raise InputError(
                f"sim.{name}={getattr(config.sim, name):g} is not allowed: it must be at most "
                f"sim.duration={config.sim.duration:g}."
            )
    return config


def fill_sizes(config: Config, sizes: dict[str, Any]) -> None:
    """Set those of SIZE_KEYS that are null."""
    for key in SIZE_KEYS:
        section = getattr(config, key.partition(".")[0])
        name = key.partition(".")[2]
        if getattr(section, name) is None:
            if key not in sizes:
                raise InputError(f"{key}=null is not allowed: this task does not choose its own.")
            setattr(section, name, sizes[key])
    if config.sim.bin is None:  # which is otherwise a setting of its own
        config.sim.bin = sizes.get("sim.bin")
    if config.reward.name == "critic" and config.reward.horizon is None:
        config.reward.horizon = sizes.get("reward.horizon")


def as_names(given: object) -> list[str]:
    """From a key that takes one name, a list of them, or null."""
    listed = given if isinstance(given, list) else [given]
    return [str(each) for each in listed if each is not None]


def earlier_runs(config: Config) -> list[str]:
    """The folders in train.start_from."""
    return as_names(config.train.start_from)


def task_keys(config: Config) -> dict[str, Any]:
    """The arguments of the task's class."""
    keys = {key: value for key, value in config.task.items() if key not in ("name", "_target_")}
    return {key: value for key, value in keys.items() if value not in (None, GIVEN_VALUE)}


def task_paths(keys: dict[str, Any]) -> dict[str, str]:
    """A task's keys called `path` or `..._path` name its files."""
    named = {key: value for key, value in keys.items() if key.rpartition("_")[2] == "path"}
    return {key: str(value) for key, value in named.items() if value not in (None, GIVEN_VALUE)}


def check_files(config: Config) -> None:
    for key, section, name, rules in _leaves(config):
        path = getattr(section, name)
        if "file" in rules and path is not None and not Path(path).exists():
            raise InputError(f"{key}={path} is not allowed: there is no such file.")
    for key, path in task_paths(config.task).items():
        if not Path(path).exists():
            raise InputError(f"task.{key}={path} is not allowed: there is no such file.")


def known_keys() -> list[str]:
    return [key for key, *_ in _leaves(Config())]


def flatten(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        key = f"{prefix}{name}"
        flat.update(flatten(value, f"{key}.") if isinstance(value, dict) else {key: value})
    return flat


def _check_open_section(key: str, section: dict[str, Any]) -> None:
    for name, value in section.items():
        if name == "synapse" and isinstance(value, str) and (":" in value or "." in value):
            value = section[name] = {"_target_": value}
        if isinstance(value, dict):
            _check_open_section(f"{key}.{name}", value)
        elif isinstance(value, float):
            check_number(f"{key}.{name}", value)
        elif name == "_target_":
            section[name] = _absolute_target(str(value))


def _check_task(section: dict[str, Any]) -> None:
    section.setdefault("name", "custom")
    if section.get("_target_") is None:
        check_choice("task.name", section["name"], sorted(p.stem for p in CONF.glob("task/*.yaml")))
    for key, value in section.items():
        if isinstance(value, str):
            section[key] = _absolute_target(value)
    for key, path in task_paths(section).items():
        section[key] = str(Path(path).expanduser().absolute())


def _absolute_target(target: str) -> str:
    file, _, name = target.rpartition(":")
    return f"{Path(file).expanduser().absolute()}:{name}" if file.endswith(".py") else target


def _leaves(section: Any, prefix: str = "") -> Iterator[tuple[str, Any, str, Any]]:
    for entry in fields(section):
        value = getattr(section, entry.name)
        if is_dataclass(value):
            yield from _leaves(value, f"{prefix}{entry.name}.")
        else:
            yield prefix + entry.name, section, entry.name, entry.metadata
