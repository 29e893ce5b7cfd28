name: match_to_sample
shortest_delay: 50.0  # ms
longest_delay: 150.0
curriculum: 0  # episodes over which the delays grow from 10 ms to these
repeats: 8  # noisy episodes of each trial
