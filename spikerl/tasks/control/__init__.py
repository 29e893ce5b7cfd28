"""Act in a Gymnasium environment: an episode is one decision, taken by the first spikes."""
