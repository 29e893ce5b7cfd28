"""python -m spikerl.compare [KEY=VALUE ...]"""

import argparse

from spikerl.cli.messages import one_message, spell_out_what_the_console_lacks, traceback_wanted

_HELP = """\
Train one recipe with several plasticity rules and controls, over seeds, and draw their curves.

It takes the keys of spikerl.train, and:
  rules=noise,stdp,feedback   or FILE.py:Class for your own
  controls=frozen_recurrence,frozen_hidden,shuffled_reward
                              each of the first rule; controls=none for none
  seed=0,1,2,3,4              as in a sweep
  NAME:KEY=VALUE              for that rule or control alone, as in stdp:optimizer.lr=0.003
  hydra.sweep.dir=DIR         the folder; the same command again goes on where it stopped
  hydra/launcher=parallel     one seed on each core"""


def main() -> None:
    spell_out_what_the_console_lacks()
    parser = argparse.ArgumentParser(
        "python -m spikerl.compare",
        usage="%(prog)s [KEY=VALUE ...]",
        description=_HELP,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _, arguments = parser.parse_known_args()
    with one_message(arguments, traceback_wanted()):
        from spikerl.cli.comparison import compare  # slow, so after --help

        compare(arguments)


if __name__ == "__main__":
    main()
