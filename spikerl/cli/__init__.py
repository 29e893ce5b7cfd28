"""All that only a command line needs: the main function, messages, signals and sweeps."""
