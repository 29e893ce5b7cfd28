"""What is learned: tasks draw inputs and score spikes."""
