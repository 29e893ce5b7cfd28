"""Prepares overrides for Hydra, whose grammar is stricter than what people type."""

import os
import re
import shlex
import sys
from collections.abc import Sequence

_FLAGS_WITH_VALUE = ("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn", "-sc")
# Keys whose values are paths or names, and so may hold spaces, accents and punctuation.
_TEXT_KEY = re.compile(
    r"\+*(run|resume|data|task\.(inputs|sample|time)"
    r"|.*\.(\w*path|dir|weights|label|sheet|reward|env|_target_))"
)
_SWEEP_FUNCTION = re.compile(r"(choice|range|interval|glob|sort|shuffle|tag|str|int)\((.*)\)")
_NAMES_KEY = re.compile(r"task\.(ignore|keep|targets)")


def split_arguments(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """(overrides, flags), in whatever order they came, with text values quoted."""
    overrides: list[str] = []
    flags: list[str] = []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        is_override = re.match(r"~|[^-].*=", argument) and previous not in _FLAGS_WITH_VALUE
        (overrides if is_override else flags).append(argument)
    sweep = "-m" in flags or "--multirun" in flags
    if value_of("run", overrides) or value_of("resume", overrides):
        # Hydra would check these against the default model's keys, and not the run's.
        overrides = [
            re.sub(r"^(neuron|synapse|plasticity|stimuli)\.", r"++\1.", override)
            for override in overrides
        ]
    return [_with_quotes(override, sweep) for override in overrides], flags


def value_of(key: str, overrides: Sequence[str]) -> str | None:
    """The last value that the overrides give a key, as it would be typed without quotes."""
    for override in reversed(overrides):
        name, _, value = override.partition("=")
        if name.lstrip("+") == key:
            return value[1:-1].replace("\\'", "'") if value[:1] in ("'", '"') else value
    return None


def typed(arguments: Sequence[str]) -> str:
    """As they would be typed in this system's shell."""
    if sys.platform != "win32":
        return shlex.join(arguments)
    # Both cmd and PowerShell take double quotes, and neither minds a backslash.
    return " ".join(
        each if re.fullmatch(r"[\w=:./\\-]+", each) else f'"{each}"' for each in arguments
    )


def quoted(text: str) -> str:
    # In Hydra's grammar, backslashes need doubling only before a quote.
    escaped = re.sub(r"(\\*)('|$)", lambda found: found[1] * 2 + ("\\'" if found[2] else ""), text)
    return f"'{escaped}'"


def _with_quotes(override: str, sweep: bool) -> str:
    key, _, value = override.partition("=")
    if value in ("", "null") or value.startswith(("'", '"', "['", '["')):
        return override
    if sweep and (call := _SWEEP_FUNCTION.fullmatch(value)):
        if (
            call[1] != "choice"
            or not _TEXT_KEY.fullmatch(key)
            or re.search(r"^\w+\(|['\"]", call[2])
        ):
            return override
        texts = (quoted(os.path.expanduser(text.strip())) for text in call[2].split(","))  # noqa: PTH111
        return f"{key}=choice({','.join(texts)})"
    listed = _NAMES_KEY.fullmatch(key) or (key == "task.env" and value.startswith("["))
    if listed and "],[" not in value:
        names = value.removeprefix("[").removesuffix("]").split(",")
        return f"{key}=[{','.join(quoted(name.strip()) for name in names if name.strip())}]"
    names_a_class = key.endswith(".synapse") and re.fullmatch(r"[^{]*\.py:\w+", value)
    if not (_TEXT_KEY.fullmatch(key) or names_a_class):
        return override
    # Shells expand ~ after a plain name, but not after a dotted one.
    values = map(os.path.expanduser, value.split(",") if sweep else [value])
    return f"{key}={','.join(map(quoted, values))}"
