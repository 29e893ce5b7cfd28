"""python -m spikerl.report run=DIR"""

import argparse
from pathlib import Path

from spikerl.cli.messages import one_message, spell_out_what_the_console_lacks, traceback_wanted
from spikerl.config.overrides import value_of


def main() -> None:
    spell_out_what_the_console_lacks()
    parser = argparse.ArgumentParser(
        "python -m spikerl.report",
        description="Write report.html, decay.csv and figures into a run's or a sweep's folder.",
    )
    parser.add_argument("run", metavar="run=DIR")
    parser.add_argument("vector", nargs="?", choices=("vector=svg", "vector=pdf"))
    given = parser.parse_args()
    folder = value_of("run", [given.run])
    vector = value_of("vector", [given.vector or ""])
    if not folder:
        parser.error("name the folder as run=DIR")
    with one_message([], traceback_wanted()):
        from spikerl.runs.records import write_report  # slow, so after --help

        print(f"Report: {write_report(Path(folder).expanduser(), vector)}")


if __name__ == "__main__":
    main()
