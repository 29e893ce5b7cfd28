"""Trials in real time, with a right action at every moment."""
