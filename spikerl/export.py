"""python -m spikerl.export run=DIR to=brian2"""

import argparse

from spikerl.cli.messages import one_message, spell_out_what_the_console_lacks, traceback_wanted
from spikerl.config.overrides import value_of


def main() -> None:
    spell_out_what_the_console_lacks()
    parser = argparse.ArgumentParser(
        "python -m spikerl.export",
        usage="%(prog)s run=DIR to=brian2|table [KEY=VALUE ...]",
        description="Write a run's connections as tables into DIR/export, and with to=brian2 also "
        "a script for Brian2. It takes the keys that evaluate does, such as evaluation.episodes.",
    )
    parser.add_argument("keys", nargs="*", help=argparse.SUPPRESS)
    keys = parser.parse_args().keys
    if not (value_of("run", keys) and (to := value_of("to", keys))):
        parser.error("give run=DIR, and to=brian2 or to=table")
    overrides = [key for key in keys if not key.startswith("to=")]
    with one_message(overrides, traceback_wanted()):
        from spikerl.runs.exporting import export  # slow, so after --help

        for path in export(overrides, to):
            print(f"Wrote {path}")


if __name__ == "__main__":
    main()
