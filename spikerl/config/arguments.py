"""Calls a class with a section of the config, so that its complaints name config keys."""

import inspect
import re
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from spikerl.data.tables import FORMAT_KEYS, Format
from spikerl.errors import InputError, suggestion

_FILE_HINT = " To learn from a file, add experiment=table, images, series, spikes or timing."


def call(
    key: str,
    factory: Callable[..., Any],
    options: Mapping[str, Any],
    offered: Mapping[str, Any] | None = None,
) -> Any:
    """`offered` arguments are no config keys, and are passed only where the factory names them."""
    noun = _noun(key)
    parameters, takes_any = _parameters(factory)
    takes_format = "form" in parameters and parameters["form"].annotation is Format
    if takes_format:
        del parameters["form"]
        parameters |= {name: inspect.signature(Format).parameters[name] for name in FORMAT_KEYS}
    given = {name: value for name, value in (offered or {}).items() if name in parameters}
    keys = [name for name in parameters if name not in given]
    for name, value in options.items():
        if name not in parameters and not takes_any:
            hint = _FILE_HINT if key == "task" and name in ("path", "label") else ""
            raise InputError(
                f"{key}.{name}={str(value)[:60]} does not apply to this {noun}, which takes: "
                f"{', '.join(keys) or 'nothing'}.{suggestion(name, keys) or hint}"
            )
        given[name] = _typed(key, parameters[name], value) if name in parameters else value
    for name in keys:
        if name not in given and parameters[name].default is inspect.Parameter.empty:
            raise InputError(f"This {noun} needs a value for {key}.{name}.")
    try:
        if takes_format:
            given["form"] = Format(**{name: given.pop(name, None) for name in FORMAT_KEYS})
        return factory(**given)
    except InputError as error:
        if re.match(r"\w+=", str(error)):
            raise InputError(f"{key}.{error}") from error
        raise


def _noun(key: str) -> str:
    """populations.fast is a population, and populations.fast.neuron a neuron."""
    parts = key.split(".")
    if len(parts) != 2:
        return parts[-1]
    return "stimulus" if parts[0] == "stimuli" else parts[0].removesuffix("s")


def _parameters(factory: Callable[..., Any]) -> tuple[dict[str, inspect.Parameter], bool]:
    """Its named parameters, and whether it takes others.

    A class's `**options` stand for its parents' keyword-only parameters, if they have any.
    """
    every = inspect.signature(factory).parameters.values()
    named = {p.name: p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    if not any(p.kind == p.VAR_KEYWORD for p in every):
        return named, False
    kinds = getattr(getattr(factory, "__self__", factory), "__mro__", ())[:-1]
    parents = [vars(kind).get("__init__") for kind in kinds]
    inherited = [p for f in filter(None, parents) for p in inspect.signature(f).parameters.values()]
    options = {p.name: p for p in inherited if p.kind == p.KEYWORD_ONLY}
    return options | named, not options


def _typed(key: str, parameter: inspect.Parameter, value: Any) -> Any:
    """The value as the parameter's annotation, or else its default, asks for it."""
    wanted = parameter.annotation
    optional = False
    if isinstance(wanted, types.UnionType) and typing.get_args(wanted)[1:] == (type(None),):
        wanted = typing.get_args(wanted)[0]
        optional = True
    if wanted is parameter.empty or isinstance(wanted, str):
        # A default of 1 may well stand for any number, so only annotations insist on int.
        wanted = float if type(parameter.default) in (int, float) else None
        if type(parameter.default) is int and isinstance(value, float) and value.is_integer():
            return int(value)
    if value is None and optional:
        return None
    if wanted is int and isinstance(value, float) and value.is_integer():
        return int(value)  # Hydra reads 2e5 as a float
    if wanted is str and isinstance(value, int | float):
        return str(value)
    if wanted == Sequence[str] and isinstance(value, list):
        return [str(entry) for entry in value]
    expected: dict[Any, tuple[Any, str]] = {
        float: (int | float, "a number"),
        int: (int | float, "a number"),
        bool: (int, "true or false"),
        str: (str, "text"),
        Sequence[str]: (list, "a list, as in [a,b]"),
    }
    if wanted in list(expected) and not isinstance(value, expected[wanted][0]):
        raise InputError(
            f"{key}.{parameter.name}={value} is not allowed: it must be {expected[wanted][1]}."
        )
    return value
