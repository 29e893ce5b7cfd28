"""Reward rules, the optimizer and the training loop."""
