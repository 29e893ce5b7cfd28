"""A run from start to finish and back: `fit`, `load_run`, its folder and its checkpoint."""
