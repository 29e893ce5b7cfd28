"""Words whatever goes wrong as one message that names the cause."""

import re

import yaml
from hydra.errors import HydraException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from spikerl.config.overrides import value_of
from spikerl.config.schema import MODEL_SECTIONS, known_keys
from spikerl.errors import SpikerlError, explain, is_out_of_memory, missing_extra, suggestion

CONFIG_ERRORS = (HydraException, OmegaConfBaseException, yaml.YAMLError)
_LAUNCHER_EXTRAS = {"joblib": "joblib", "submitit": "slurm"}


def describe(error: BaseException, overrides: list[str]) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else f"{error.strerror}."
    if is_out_of_memory(error):
        return "Out of memory. Lower train.batch_size or network.hidden."
    if not isinstance(error, HydraException | OmegaConfBaseException):
        worded = isinstance(error, SpikerlError | OSError | yaml.YAMLError)
        return str(error) if worded else explain(error)
    text = str(error).split("Config search path:")[0].strip()
    if isinstance(error, OverrideParseException):
        if "=" not in error.override:
            return f"{error.override} needs a key, as in run=DIR, resume=DIR or data=FILE."
        return (
            f"Hydra cannot read {error.override}. Write key=value, and put a value with special "
            "characters in quotes of its own: \"key='value'\"."
        )
    for plugin, extra in _LAUNCHER_EXTRAS.items():
        if re.search(rf"Could not (find|load) 'hydra/launcher/{plugin}(_local|_slurm)?'", text):
            return missing_extra(f"Hydra's {plugin} launcher", extra)
    if re.search(r"Could not (find|load) 'hydra/sweeper/optuna'", text):
        return missing_extra("Hydra's Optuna sweeper", "optuna")
    if "Ambiguous value" in text and "--multirun" not in text:
        return f"{text}\nFor a sweep, use a loop or python -m spikerl.train --multirun."
    if missing := re.search(r"Could not find '(.+)/(.+)'", text):
        options = re.findall(r"^\t(\S+)$", text, re.MULTILINE)
        return (
            f"{missing[1]}={missing[2]} is not allowed: choose from {', '.join(options)}."
            + suggestion(missing[2], options)
        )
    cause = error if isinstance(error, OmegaConfBaseException) else error.__context__
    if not isinstance(cause, OmegaConfBaseException):
        return text
    reason = str(cause).splitlines()[0]
    key = str(cause.full_key)
    if typed := re.search(r"Could not override '(.+?)'|merging override [+]*(.+?)=", text):
        key = typed[1] or typed[2]
    if re.match(r"Key '.*' (is )?not in", reason):
        if key == "experiment":
            return "An experiment file must start with the line: # @package _global_"
        if (model := key.partition(".")[0]) in MODEL_SECTIONS:
            return f"This {model}'s config has no key {key}. To add it, write +{key}=VALUE."
        return f"There is no config key {key}." + suggestion(key, [*known_keys(), "experiment"])
    if section := re.search(r"not a subclass of (\w+?)(?:Config)?\. value: (.*)", reason):
        name = section[1].lower()
        return f"{name} is a section of keys, not '{section[2]}'. Write each as `key: value`."
    if "of type 'str' is incompatible with type hint" in reason and "int" in reason:
        reason = "it must be a number, with no quotes"
    value = value_of(key, overrides)
    return f"{key}{'' if value is None else f'={value}'} is not allowed: {reason.rstrip('.')}."
