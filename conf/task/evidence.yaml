name: evidence
shortest_delay: 30.0  # ms
longest_delay: 70.0
curriculum: 0  # episodes over which the delays grow from 10 ms to these
repeats: 8  # noisy episodes of each trial
