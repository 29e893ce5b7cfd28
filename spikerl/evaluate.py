"""python -m spikerl.evaluate [overrides]"""

from spikerl.cli.main import main

if __name__ == "__main__":
    main("evaluate")
