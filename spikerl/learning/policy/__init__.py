"""Rules that turn an environment's rewards into one error for each decision."""
