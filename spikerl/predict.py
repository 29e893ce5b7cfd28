"""python -m spikerl.predict [overrides]"""

from spikerl.cli.main import main

if __name__ == "__main__":
    main("predict")
