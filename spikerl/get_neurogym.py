"""python -m spikerl.get_neurogym

NeuroGym pins old releases of NumPy and Gymnasium, though its trials work with ours. So pip is told
to leave its requirements alone, and is given those that matter.
"""

import argparse
import subprocess
import sys

_NEEDED = "gymnasium>=1.0,<2", "loguru", "natsort", "pydantic-settings", "tomlkit"

if __name__ == "__main__":
    argparse.ArgumentParser(
        "python -m spikerl.get_neurogym", description="Installs NeuroGym."
    ).parse_args()
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
    sys.exit(
        subprocess.call([*pip, *_NEEDED]) or subprocess.call([*pip, "--no-deps", "neurogym==2.3.1"])
    )
