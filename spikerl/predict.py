"""python -m spikerl.predict [overrides]"""

from spikerl.runs.cli import main

if __name__ == "__main__":
    main("predict")
