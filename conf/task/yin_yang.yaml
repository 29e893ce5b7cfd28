name: yin_yang
repeats: 8  # noisy episodes of each drawn sample
least_priority: 0.003  # a sample is drawn in proportion to its last loss, from this up to 1
shared_priority: 10.0  # times the squared mean priority, added to each
class_weights: null  # balanced, or {NAME: WEIGHT}
cut_after: 0.5  # ms after the right output's spike at which a training episode ends
