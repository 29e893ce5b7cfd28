"""Samples that unfold in time: series and spikes."""
