"""From a config to a trained run and back: its objects, its folder and its checkpoint."""
