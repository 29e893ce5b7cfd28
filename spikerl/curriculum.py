"""python -m spikerl.curriculum [KEY=VALUE ...] --stage KEY=VALUE ... --stage KEY=VALUE ..."""

import argparse

from spikerl.cli.messages import one_message, spell_out_what_the_console_lacks, traceback_wanted

_HELP = """\
Train one network on one task after another, and draw each task's score throughout.

It takes the keys of spikerl.train: first those of all stages, and then each stage's own, as in
  experiment=neurogym neuron=lif --stage task.env=GoNogo --stage task.env=DelayMatchSample

  train.snapshots=6       at how many times in a stage every task is scored
  hydra.run.dir=DIR       the folder; the same command again goes on where it stopped"""


def main() -> None:
    spell_out_what_the_console_lacks()
    parser = argparse.ArgumentParser(
        "python -m spikerl.curriculum",
        description=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("shared", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--stage", nargs="+", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    every = [*arguments.shared, *(key for stage in arguments.stage for key in stage)]
    with one_message(every, traceback_wanted()):
        from spikerl.cli.curriculum import train_in_stages  # slow, so after --help

        train_in_stages(arguments.shared, arguments.stage)


if __name__ == "__main__":
    main()
