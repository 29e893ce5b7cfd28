"""The few keys that --help shows first. A recipe lists its own in hydra.help.header."""

from omegaconf import DictConfig, OmegaConf


def main_keys(*keys: str, _root_: DictConfig) -> str:
    """A line for each, with the value in force. A group shows the option that was chosen."""
    lines = []
    for key in keys:
        if key in _root_.hydra.runtime.choices:
            value = _root_.hydra.runtime.choices[key]
        else:
            value = OmegaConf.select(_root_, key, default="??? (it needs a value)")
        lines.append(f"  {key}={'null' if value is None else value}")
    return "\n".join(lines).replace("$", "$$")  # Hydra fills the page in as a string.Template
